#pragma once

#include <utility>

#include "southwell/quadratic/matrix_hessian.hpp"

namespace southwell::detail {

/// minimise x'P x / 2 + <q, x> subject to lower <= x <= upper and E'x <= limits, where the first
/// `equalities` hold with equality. Each column of E is one of the user's rows.
struct StackedProgram {
  const MatrixHessian& P;
  Vector q;
  MatrixPtr E;
  Vector limits;
  Index equalities;
  Vector lower, upper;

  Index variables() const { return q.size(); }
  Index rows() const { return limits.size(); }
  Interval box(Index j) const { return {lower[j], upper[j]}; }

  /// The values that the multiplier of a row may take.
  Interval multiplier_range(Index i) const {
    return {i < equalities ? -infinity : 0, limits[i] < infinity ? infinity : 0};
  }
};

/// x, and the multipliers of the rows.
struct QpPoint {
  Vector x, multipliers;
};

}  // namespace southwell::detail
