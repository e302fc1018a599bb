#pragma once

#include <map>
#include <vector>

#include "southwell/linalg/column_basis.hpp"

namespace southwell::detail {

/// Rows that each bring in one new column, and a core of columns with rows that touch no other.
struct Triangle {
  Indices columns{}, rows{};
  Indices core_columns{}, core_rows{};  // the rows rise
};

/// Shows that a change v of the dual point with B'v = r exists, and bounds it, without a factor of
/// all the columns.
///
/// The rows of a `Triangle` give v by back substitution, and the core takes what is then left by
/// its own factor. That v is far from the least, which hardly matters once r is tiny.
class Correction {
 public:
  /// It refers to `weights`, the M under which v is measured.
  Correction(MatrixPtr B, const Vector& weights, Triangle triangle, Threads& threads);

  const Triangle& triangle() const { return triangle_; }
  const MatrixPtr& core() const { return core_; }
  const ColumnBasis& basis() const { return basis_; }

  /// Takes the column at `place` as dependent if the combination t, in which it has a part and no
  /// other such column does, vanishes under the row weights `counted`. Returns whether it does.
  bool accept_null(Index place, Column t, const Vector& counted);
  const std::map<Index, Column>& null_vectors() const { return null_vectors_; }

  /// A bound on |v| under M^-1, for all |r| <= sizes on the columns that are not dependent.
  /// Infinite if a column is not accounted for, or the triangle is none.
  double radius(const Vector& sizes) const;

 private:
  MatrixPtr core_matrix(Threads& threads) const;

  MatrixPtr B_;
  const Vector& weights_;
  Triangle triangle_;
  MatrixPtr core_;
  ColumnBasis basis_;
  std::vector<bool> is_solved_;  // whether v meets the equation of a column
  std::map<Index, Column> null_vectors_;
  CompensatedProduct image_;  // zeros between calls
};

}  // namespace southwell::detail
