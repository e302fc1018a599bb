#pragma once

#include <array>
#include <vector>

#include "southwell/checkers/dual_bound.hpp"
#include "southwell/checkers/program.hpp"
#include "southwell/linalg/column_basis.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// The checker for x'P x / 2 + q'x over a box. Its witness is a step d on a face.
///
/// The objective lies above its tangent plane at x + d, and the plane's minimum over the box is
/// known. An open side makes that -inf unless the slope there is 0. Then the residual of d bounds
/// the distance to Newton's exact step, and the bound is that of the exact one.
class BoxQpChecker {
 public:
  /// It refers to its arguments. `plane` is the tangent at x.
  BoxQpChecker(const MatrixHessian& P, const std::vector<ScalarPenalty>& boxes, const Vector& x,
               const Tangent& plane, Indices face, Threads& threads);

  /// d is the sum of its moves, unrounded.
  void move(const Vector& change);
  const Vector& step() const { return step_; }

  /// The slopes at x + d, along the combinations of the face.
  Vector residual(const Combinations& T = {}) const;

  /// The face's own basis. P is a Gram matrix already, so a combination t vanishes if t'P t is
  /// rounding.
  ColumnBasis basis(Gram gram) const;

  struct Found : DualBound {
    double gain = 0;  // of the step
    /// Variables off the face along which the plane falls.
    Indices pulled{};
  };

  /// From d as it is.
  Found check() const { return bound(0, nullptr); }
  /// From the exact step, where P is definite on the face.
  Found check(const Curvature& curvature) const;
  /// From the exact step in any case.
  Found check(const ColumnBasis& basis) const;

 private:
  /// Of the slopes on the face.
  Vector sizes() const { return gather(plane_.sizes + moved_.sizes, face_); }

  /// The step is within `radius` of d under P. If `left` is given, it leaves no slope on the face
  /// but those, with their errors.
  Found bound(double radius, const std::array<Vector, 2>* left) const;

  const MatrixHessian& P_;
  const Vector& x_;
  const std::vector<ScalarPenalty>& boxes_;
  const Tangent& plane_;
  Indices face_;
  Threads& threads_;
  MatrixPtr B_;
  Vector step_;
  CompensatedProduct moved_;  // P d
};

}  // namespace southwell::detail
