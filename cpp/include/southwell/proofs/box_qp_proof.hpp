#pragma once

#include <vector>

#include "southwell/core/support.hpp"
#include "southwell/linalg/column_basis.hpp"
#include "southwell/proofs/proof.hpp"
#include "southwell/quadratic/matrix_hessian.hpp"

namespace southwell::detail {

/// x'P x / 2 + q'x, given P x.
struct QuadraticValue {
  double value;
  double size;  // of its two terms, each of which is good to its last digits

  QuadraticValue(const Vector& x, const CompensatedProduct& product, const Vector& q);
};

/// The checker for x'P x / 2 + q'x over a box.
///
/// The objective lies above its tangent plane at any point x + d, and the plane's minimum over the
/// box is known. An open side makes it -inf unless the slope there is 0. So on a face d is Newton's
/// step, taken exactly: as in `FaceSystem`, the residual bounds the distance to that step.
class BoxQpProof {
 public:
  BoxQpProof(const MatrixHessian& P, const Vector& q, const std::vector<ScalarPenalty>& boxes,
             const Vector& x, Threads& threads);

  const Proof& proof() const { return proof_; }
  const Vector& gradient() const { return gradient_; }
  const CompensatedProduct& product() const { return product_; }
  /// Newton's step on the last face, or nothing.
  const Vector& step() const { return step_; }

  /// Variables at a bound join the face if the step pulls them off it.
  void project(double tol);

 private:
  double fall(Index j, double slope, double error) const {
    const Interval room{boxes_[j].box.lower - x_[j], boxes_[j].box.upper - x_[j]};
    return std::max(Support::term(room, error - slope), Support::term(room, -error - slope));
  }

  /// How far the plane with these slopes falls from x within the box.
  double plane_gap(const Vector& slopes, const Vector& errors) const;

  /// P is a Gram matrix already, so a combination t vanishes if t'P t is rounding.
  ColumnBasis basis_of(const Indices& face, const MatrixPtr& B) const;

  Indices try_face(const Indices& face);

  /// |T|' sizes.
  static Vector spread(const Combinations& T, const Vector& sizes);

  const MatrixHessian& P_;
  const Vector& q_;
  const std::vector<ScalarPenalty>& boxes_;
  const Vector& x_;
  Threads& threads_;
  CompensatedProduct product_;
  Vector gradient_, errors_, step_;
  Proof proof_;
};

}  // namespace southwell::detail
