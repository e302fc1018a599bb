#pragma once

#include "southwell/checkers/face_dual.hpp"

namespace southwell::detail {

/// Newton's equations on a face, solved in a basis that is well conditioned however the columns
/// are.
class FaceSystem : public FaceDual {
 public:
  /// Refines the step until its residual is its own rounding, or stops falling.
  FaceSystem(const Problem& problem, FaceRows& rows, const Vector& x, double intercept,
             const Face& face, const RowMetric& metric, Threads& threads,
             double most_combinations = infinity);

  bool is_solved() const { return radius() < infinity; }
  const ColumnBasis& basis() const { return basis_; }

  /// The columns that had to be orthogonalised, sorted.
  Indices nearly_dependent() const;

  /// The size of each column's term in a combination, and 0 for the intercept's.
  Vector parts_of(Vector combination) const;

  /// What the step gains in the quadratic model.
  double decrement() const { return decrement_; }

 private:
  const Problem& problem_;
  ColumnBasis basis_;
  double decrement_ = 0;
};

}  // namespace southwell::detail
