#pragma once

#include <utility>

#include "southwell/losses/interval_distance.hpp"
#include "southwell/methods/working_set.hpp"

namespace southwell {

/// Minimises |A x - b|^2 / 2 over x >= 0.
inline Result nnls(MatrixPtr A, const Vector& b, const Options& options = {}) {
  require(A != nullptr, "nnls needs a matrix");
  require_size("b", b.size(), A->rows(), "row of A");
  require_finite("b", b);
  const double largest = b.size() > 0 ? b.cwiseAbs().maxCoeff() : 0;
  require(largest == 0 || (1e-140 < largest && largest < 1e140), "b reaches ", largest,
          ", whose square is out of range: rescale it");
  Run run(options, WorkingSetSolver::default_max_iter);
  const Problem problem(std::move(A), std::make_shared<IntervalDistance>(b), {.lower = 0.0},
                        run.threads);
  return WorkingSetSolver(problem, {}, run.threads).solve(problem, {}, run);
}

}  // namespace southwell
