#pragma once

#include <Eigen/SparseCore>

#include "southwell/core/types.hpp"

namespace southwell::detail {

using SparseSquare = Eigen::SparseMatrix<double, Eigen::ColMajor, Index>;

/// An order in which to factor a sparse symmetric matrix, and what that will take.
struct Elimination {
  static constexpr double most_entries = 3e7;  // of a sparse matrix or its factor: about 1 GB

  Indices order;
  double entries = 0;  // of the factor
  /// Infinite if it is beyond the budget, or the factor too large.
  double work = 0;

  /// `H` has both triangles and its diagonal. The order is of approximate minimum degree, and the
  /// entries are counted along the elimination tree (Liu 1990).
  Elimination(const SparseSquare& H, double budget);
};

}  // namespace southwell::detail
