#pragma once

#include <utility>

#include "southwell/core/result.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/matrix/statistics.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/penalties/separable.hpp"
#include "southwell/proofs/verdict.hpp"
#include "southwell/tomography/momentum.hpp"
#include "southwell/tomography/total_variation.hpp"

namespace southwell::detail {

/// minimise |A x - b|^2 / 2 + TV(x) over lower <= x <= upper, for an image x stored row by row.
struct TvProblem {
  MatrixPtr A;
  Vector b;
  TotalVariation tv;
  PerCoordinate lower = -infinity;
  PerCoordinate upper = infinity;

  SeparablePenalty bounds() const { return {.lower = lower, .upper = upper}; }

  void validate() const {
    tv.validate();
    require(tv.size() == tv.pixels(), "a reconstruction takes one slice and one channel");
    require(tv.weight > 0, "weight is 0, which leaves least squares; use solve for that");
    require(A && A->rows() > 0, "A needs at least one row");
    require(A->cols() == tv.pixels(), "A has ", A->cols(), " columns but shape ", tv.height, " x ",
            tv.width, " has ", tv.pixels(), " pixels");
    require_size("b", b.size(), A->rows(), "row of A");
    require_each(
        "b", b, [](double v) { return std::abs(v) < 1e140; },
        "every entry must be finite and below 1e140 in size: drop it or rescale b");
    const double largest = b.cwiseAbs().maxCoeff();
    require(largest == 0 || largest > 1e-140, "b is at most ", largest,
            " in size, too small to be squared: rescale it");
    bounds().validate(A->cols());
  }
};

/// The objective, residual and gap of images, with the best lower bound so far.
///
/// A dual point (t, s) needs A't + D's = 0 at each pixel that no bound holds. From the method's own
/// t and s, a few gradient steps on s shrink what is left over, a shift of t removes its
/// sum, a field that carries the rest joins s, and scaling both puts s back within `weight`.
class TvChecker {
 public:
  TvChecker(const TvProblem& problem, Threads& threads)
      : problem_(problem),
        threads_(threads),
        flat_image_(problem.A->multiply(Vector::Ones(problem.A->cols()), threads)),
        flat_gradient_(problem.A->multiply_transposed(flat_image_, threads)) {}

  /// The value of the constant image that fits best.
  double best_constant() const {
    const double norm = flat_image_.squaredNorm();
    return norm > 0 ? flat_image_.dot(problem_.b) / norm : 0;
  }

  double objective(const Vector& x, const Vector& misfit) const {
    return misfit.squaredNorm() / 2 + problem_.tv.value(x);
  }
  /// The rays carry the rounding of A x and b, and the differences that of x.
  Bound bound(const Vector& x, double objective) const {
    const double size = problem_.b.norm(), rounding = 16 * epsilon * size;
    const double negligible =
        4 * square(rounding) + 16 * epsilon * problem_.tv.weight * x.lpNorm<1>();
    Bound found{objective, infinity,
                rounding * std::sqrt(2 * objective) + negligible + sum_error(x.size()) * objective,
                negligible};
    found.raise_floor(bound_);
    return found;
  }

  /// A guess at how much the solution varies: how much x does after one exact gradient step.
  double spread(Vector x) const {
    const Matrix& A = *problem_.A;
    Vector slope = A.multiply_transposed(A.multiply(x, threads_) - problem_.b, threads_);
    if (const double largest = slope.cwiseAbs().maxCoeff(); largest > 0) {
      slope /= largest;
      x -= largest * slope.squaredNorm() / A.multiply(slope, threads_).squaredNorm() * slope;
    }
    return std::max(std::sqrt((x.array() - x.mean()).square().mean()), 1e-3 * std::abs(x.mean()));
  }

  /// Raises the bound with the dual point (rays, field), and returns the natural residual of the
  /// saddle point. `misfit` is A x - b, and `gradient` is A' rays.
  double examine(const Vector& x, const Vector& misfit, const Vector& rays, const Vector& gradient,
                 const Vector& field, Index polish) {
    const TotalVariation& tv = problem_.tv;
    // The normal cone of the bounds: the gradients that they can balance.
    Vector least = Vector::Zero(x.size()), most = least, left, next;
    const double total = flat_image_.squaredNorm();
    for (Index j = 0; total > 0 && j < x.size(); ++j) {
      if (x[j] <= problem_.lower[j]) most[j] = infinity;
      if (x[j] >= problem_.upper[j]) least[j] = -infinity;
    }
    const auto find_leftover = [&](const Vector& s) {
      tv.add_adjoint(s, 1, left = gradient);
      left -= left.cwiseMax(least).cwiseMin(most);
    };
    Momentum s(field);
    for (Index pass = 0; pass < polish; ++pass) {
      find_leftover(s.ahead());
      tv.add_differences(left, -1.0 / 8, next = s.ahead());
      tv.project(next);
      s.advance(next);
      threads_.spend(cost::visit * static_cast<double>(x.size()));
    }
    find_leftover(s.point());
    const double shift = total > 0 ? left.sum() / total : 0;
    const Vector t = rays - shift * flat_image_;
    next = s.point() - tv.route(left - shift * flat_gradient_);
    const double scale = tv.weight / std::max(tv.dual_norm(next), tv.weight);
    const double bound =
        scale * (t.dot(misfit) - scale * t.squaredNorm() / 2 + next.dot(tv.differences(x)));
    if (bound > bound_) bound_ = bound;

    tv.add_adjoint(field, 1, left = gradient);
    tv.add_differences(x, 1, next = field);
    tv.project(next);
    return std::max({(problem_.bounds().project(x - left) - x).cwiseAbs().maxCoeff(),
                     (next - field).cwiseAbs().maxCoeff(), (misfit - rays).cwiseAbs().maxCoeff()});
  }

 private:
  const TvProblem& problem_;
  Threads& threads_;
  Vector flat_image_, flat_gradient_;  // A 1 and A'A 1
  double bound_ = 0;
};

}  // namespace southwell::detail
