#include "southwell/tomography/tv_problem.hpp"

#include "southwell/tomography/momentum.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void TvProblem::validate() const {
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

SOUTHWELL_INLINE TvChecker::TvChecker(const TvProblem& problem, Threads& threads)
    : problem_(problem),
      threads_(threads),
      flat_image_(problem.A->multiply(Vector::Ones(problem.A->cols()), threads)),
      flat_gradient_(problem.A->multiply_transposed(flat_image_, threads)) {}

SOUTHWELL_INLINE double TvChecker::best_constant() const {
  const double norm = flat_image_.squaredNorm();
  return norm > 0 ? flat_image_.dot(problem_.b) / norm : 0;
}

SOUTHWELL_INLINE double TvChecker::objective(const Vector& x, const Vector& misfit) const {
  return misfit.squaredNorm() / 2 + problem_.tv.value(x);
}

SOUTHWELL_INLINE Bound TvChecker::bound(const Vector& x, double objective) const {
  const double size = problem_.b.norm(), rounding = 16 * epsilon * size;
  const double negligible =
      4 * square(rounding) + 16 * epsilon * problem_.tv.weight * x.lpNorm<1>();
  Bound found{objective, infinity,
              rounding * std::sqrt(2 * objective) + negligible + sum_error(x.size()) * objective,
              negligible};
  found.raise_floor(bound_);
  return found;
}

SOUTHWELL_INLINE double TvChecker::spread(Vector x) const {
  const Matrix& A = *problem_.A;
  Vector slope = A.multiply_transposed(A.multiply(x, threads_) - problem_.b, threads_);
  if (const double largest = slope.cwiseAbs().maxCoeff(); largest > 0) {
    slope /= largest;
    x -= largest * slope.squaredNorm() / A.multiply(slope, threads_).squaredNorm() * slope;
  }
  return std::max(std::sqrt((x.array() - x.mean()).square().mean()), 1e-3 * std::abs(x.mean()));
}

SOUTHWELL_INLINE double TvChecker::examine(const Vector& x, const Vector& misfit,
                                           const Vector& rays, const Vector& gradient,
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

}  // namespace southwell::detail
