#pragma once

#include <cstdint>
#include <vector>

#include "southwell/matrix/builder.hpp"

namespace southwell::detail {

/// L D L' of a sparse symmetric matrix in its own order, one row of L at a time (Davis 2005).
/// Unlike Eigen's, it can be interrupted.
class SparseLdl {
 public:
  SparseLdl() = default;
  /// Finds the pattern of L from the columns of the upper triangle.
  explicit SparseLdl(const SparseLines& upper);

  /// For a matrix with that pattern. False at the first pivot that lacks the sign of its entry of
  /// `signs`.
  bool factor(const SparseLines& upper, const Vector& signs, Threads& threads);

  const Vector& pivots() const { return pivots_; }
  /// Solves L x = b in place.
  void forward(Vector& b) const;
  /// Solves L'x = b in place.
  void backward(Vector& b) const;

 private:
  Indices parents_;  // in the elimination tree
  Indices starts_{0};
  std::vector<std::int32_t> rows_;
  std::vector<double> values_;
  Vector pivots_;
};

}  // namespace southwell::detail
