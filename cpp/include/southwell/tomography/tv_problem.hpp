#pragma once

#include "southwell/checkers/image.hpp"
#include "southwell/matrix/matrix.hpp"
#include "southwell/penalties/separable.hpp"
#include "southwell/penalties/total_variation.hpp"

namespace southwell::detail {

/// minimise |A x - b|^2 / 2 + TV(x) over lower <= x <= upper, for an image x stored row by row.
struct TvProblem {
  MatrixPtr A;
  Vector b;
  TotalVariation tv;
  PerCoordinate lower = -infinity;
  PerCoordinate upper = infinity;

  SeparablePenalty bounds() const { return {.lower = lower, .upper = upper}; }

  void validate() const;
};

/// Measures images, and seeks a dual point for them.
///
/// A dual point (t, s) needs A't + D's = 0 at each pixel that no bound holds. From the method's own
/// t and s, a few gradient steps on s shrink what is left over, a shift of t removes its sum, and a
/// field that carries the rest joins s.
class TvSearch {
 public:
  TvSearch(const TvProblem& problem, Threads& threads);

  /// The value of the constant image that fits best.
  double best_constant() const;

  /// A guess at how much the solution varies: how much x does after one exact gradient step.
  double spread(Vector x) const;

  /// Makes a dual point of (rays, field), keeps it if it looks the best yet, and returns the
  /// natural residual of the saddle point. `misfit` is A x - b, and `gradient` is A' rays.
  double examine(const Vector& x, const Vector& misfit, const Vector& rays, const Vector& gradient,
                 const Vector& field, Index polish);

  double objective(const Vector& x, const Vector& misfit) const {
    return misfit.squaredNorm() / 2 + problem_.tv.value(x);
  }

  /// What `check` is likely to give. It is no bound.
  double likely_gap(double objective) const { return std::max(objective - likely_floor_, 0.0); }

  /// Whether that is near enough to `tol`, or to rounding, to be worth a check.
  bool looks_solved(const Vector& x, double objective, double tol) const;

  Bound check(const Vector& x) const { return checker_.check(x, dual_); }

 private:
  const TvProblem& problem_;
  Threads& threads_;
  SeparablePenalty box_;
  ReconstructionChecker checker_;
  ImageDual dual_;
  double likely_floor_ = 0;
};

}  // namespace southwell::detail
