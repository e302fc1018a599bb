#pragma once

#include <vector>

#include "southwell/penalties/concave.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"

namespace southwell::detail {

/// Finds a stationary point of a convex quadratic plus concave penalties, and never goes uphill.
///
/// Sweeps minimise each coordinate exactly (Breheny and Huang 2011). Where they are slow, the
/// penalties give way to their tangents (Zou and Li 2008), which changes only the l1 weights and so
/// keeps the factor of `QuadraticSolver`. Both converge linearly, so their moves are extended.
class ConcaveSolver {
 public:
  /// The l1 weights of `model` are overwritten.
  ConcaveSolver(Quadratic& model, const std::vector<FoldedConcave>& concave, Run& run)
      : model_(model), concave_(concave), run_(run), all_(all_indices(model.size())) {}

  /// Returns the work done.
  double minimise(QuadraticSolver& convex, Accuracy accuracy);

 private:
  double sweep();

  /// Goes on along the move since `from`, to about the nearest minimum.
  void extend(const Vector& from);

  Quadratic& model_;
  const std::vector<FoldedConcave>& concave_;
  Run& run_;
  Indices all_;
  double work_ = 0;
};

}  // namespace southwell::detail
