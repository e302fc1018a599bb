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
  require_size("b", b.size(), A->rows(), "row", "A");
  require_each(
      "b", b, [](double v) { return std::abs(v) < 1e140; },
      "every entry must be finite and below 1e140 in size: drop it or rescale b");
  const double largest = b.cwiseAbs().maxCoeff();
  require(largest == 0 || largest > 1e-140, "b is at most ", largest,
          " in size, too small to be squared: rescale it");
  bounds().validate(A->cols());
}

SOUTHWELL_INLINE TvSearch::TvSearch(const TvProblem& problem, Threads& threads)
    : problem_(problem),
      threads_(threads),
      box_(problem.bounds()),
      checker_(*problem.A, problem.b, problem.tv, box_, threads),
      dual_{Vector::Zero(problem.b.size()), Vector::Zero(2 * problem.tv.pixels()),
            Vector::Zero(problem.tv.pixels())} {}

SOUTHWELL_INLINE double TvSearch::best_constant() const {
  const double norm = checker_.flat_image.squaredNorm();
  return norm > 0 ? checker_.flat_image.dot(problem_.b) / norm : 0;
}

SOUTHWELL_INLINE bool TvSearch::looks_solved(const Vector& x, double objective, double tol) const {
  const double size = problem_.b.norm();
  const double rounding = negligible_objective(
      size * std::sqrt(2 * objective) + problem_.tv.weight * x.lpNorm<1>(), square(size));
  return likely_gap(objective) <= (tol + sum_error(x.size())) * objective + rounding;
}

SOUTHWELL_INLINE double TvSearch::spread(Vector x) const {
  const Matrix& A = *problem_.A;
  Vector slope = A.multiply_transposed(A.multiply(x, threads_) - problem_.b, threads_);
  if (const double largest = slope.cwiseAbs().maxCoeff(); largest > 0) {
    slope /= largest;
    x -= largest * slope.squaredNorm() / A.multiply(slope, threads_).squaredNorm() * slope;
  }
  return std::max(std::sqrt((x.array() - x.mean()).square().mean()), 1e-3 * std::abs(x.mean()));
}

SOUTHWELL_INLINE double TvSearch::examine(const Vector& x, const Vector& misfit, const Vector& rays,
                                          const Vector& gradient, const Vector& field,
                                          Index polish) {
  const TotalVariation& tv = problem_.tv;
  // The normal cone of the bounds: the gradients that they can balance.
  Vector least = Vector::Zero(x.size()), most = least, held, left, next;
  const double total = checker_.flat_image.squaredNorm();
  for (Index j = 0; total > 0 && j < x.size(); ++j) {
    if (x[j] <= problem_.lower[j]) most[j] = infinity;
    if (x[j] >= problem_.upper[j]) least[j] = -infinity;
  }
  const auto find_leftover = [&](const Vector& s) {
    tv.add_adjoint(s, 1, left = gradient);
    held = left.cwiseMax(least).cwiseMin(most);
    left -= held;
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
  const Vector t = rays - shift * checker_.flat_image;
  next = s.point() - tv.route(left - shift * checker_.flat_gradient);
  const double scale = tv.weight / std::max(tv.dual_norm(next), tv.weight);
  const double bound =
      scale * (t.dot(misfit) - scale * t.squaredNorm() / 2 + next.dot(tv.differences(x)));
  if (bound > likely_floor_) {
    likely_floor_ = bound;
    dual_ = {t, next, held};
  }

  tv.add_adjoint(field, 1, left = gradient);
  tv.add_differences(x, 1, next = field);
  tv.project(next);
  return std::max({(problem_.bounds().project(x - left) - x).cwiseAbs().maxCoeff(),
                   (next - field).cwiseAbs().maxCoeff(), (misfit - rays).cwiseAbs().maxCoeff()});
}

}  // namespace southwell::detail
