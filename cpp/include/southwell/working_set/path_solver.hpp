#pragma once

#include "southwell/core/run.hpp"
#include "southwell/linear_model/screen.hpp"
#include "southwell/working_set/goal.hpp"

namespace southwell::detail {

/// Of the last move on a path. Further on, the path has too many new kinks to continue it.
inline constexpr double longest_stride = 2;

/// Solves a problem, and then any others that differ from it only by weaker penalties.
class PathSolver {
 public:
  virtual ~PathSolver() = default;

  virtual Result solve(const Problem& problem, const Goal& goal, Run& run) = 0;

  /// Solves the next problem of a path, whose penalties are smaller by the share `change`. The
  /// first working set is the one for `guide`, and the start continues the last move by `stride`
  /// times its length. Often that round is the only one.
  virtual Result solve_next(const Problem& problem, const Problem& guide, double stride,
                            double change, Run& run) = 0;

  virtual Screen& screen() = 0;
};

}  // namespace southwell::detail
