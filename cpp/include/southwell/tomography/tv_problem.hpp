#pragma once

#include "southwell/matrix/matrix.hpp"
#include "southwell/penalties/separable.hpp"
#include "southwell/proofs/verdict.hpp"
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

  void validate() const;
};

/// The objective, residual and gap of images, with the best lower bound so far.
///
/// A dual point (t, s) needs A't + D's = 0 at each pixel that no bound holds. From the method's own
/// t and s, a few gradient steps on s shrink what is left over, a shift of t removes its
/// sum, a field that carries the rest joins s, and scaling both puts s back within `weight`.
class TvChecker {
 public:
  TvChecker(const TvProblem& problem, Threads& threads);

  /// The value of the constant image that fits best.
  double best_constant() const;

  double objective(const Vector& x, const Vector& misfit) const;
  /// The rays carry the rounding of A x and b, and the differences that of x.
  Bound bound(const Vector& x, double objective) const;

  /// A guess at how much the solution varies: how much x does after one exact gradient step.
  double spread(Vector x) const;

  /// Raises the bound with the dual point (rays, field), and returns the natural residual of the
  /// saddle point. `misfit` is A x - b, and `gradient` is A' rays.
  double examine(const Vector& x, const Vector& misfit, const Vector& rays, const Vector& gradient,
                 const Vector& field, Index polish);

 private:
  const TvProblem& problem_;
  Threads& threads_;
  Vector flat_image_, flat_gradient_;  // A 1 and A'A 1
  double bound_ = 0;
};

}  // namespace southwell::detail
