#pragma once

#include <optional>

#include "southwell/core/stall_detector.hpp"
#include "southwell/programs/conflict.hpp"
#include "southwell/programs/dual_sweep.hpp"
#include "southwell/working_set/selection.hpp"
#include "southwell/working_set/subproblem.hpp"

namespace southwell::detail {

/// Solves a `DualProgram`, by cyclic sweeps or by the engine's working sets and Newton steps.
///
/// An infeasible program has an unbounded dual. So the first sign of trouble starts one search for
/// a conflict, and a program that converges briskly never pays for it.
class DualSolver {
 public:
  static Index default_max_iter(DualMethod method);
  DualSolver(const DualProgram& program, DualMethod method, Run& run);

  /// Rounds for as long as they go briskly; nothing if they do not. `n_iter` counts them.
  std::optional<DualResult> attempt(Index& n_iter);

  /// Counts iterations from `n_iter`.
  DualResult solve(Index n_iter = 0);

  /// The result for a program without a solution. A conflict within the tolerance is instead
  /// removed from the limits, since even that would make the multipliers drift.
  std::optional<DualResult> find_conflict(Index n_iter);

 private:
  DualResult refuse(Conflict conflict, Index n_iter);

  Iterate first_point() const;
  void restart();
  Answer measure();

  /// The larger of the two relative errors.
  double distance(const Answer& now) const;

  /// With the test that stands in for the gap, where one does.
  Answer check(const Iterate& point) const;

  bool is_at_rounding(const Answer& now) const;

  /// Under an ill-conditioned quadratic, y is a small difference of large terms, and the
  /// constraints inherit their rounding. Iterative refinement corrects y itself, along with the
  /// multipliers, and takes the place of `now` if that meets the tolerance.
  void polish(Answer& now);

  double barrier_weight() const;
  bool is_in_trouble(const Answer& now) const;
  void improve(const Answer& now, bool first);

  const DualProgram& program_;
  bool cyclic_;
  Run& run_;
  Problem dual_;
  Iterate point_;
  DualSweep sweep_;
  WorkingSet set_;
  Subproblem subproblem_;
  double least_norm_;  // of y, among those that the start and the limits suggest
  Incumbent incumbent_{run_};
  StallDetector stall_;
  bool searched_ = false;
  bool is_receding_ = false;  // as it also does towards a solution on the boundary
};

/// The multipliers are those of the Lagrangian h(y) + <p, E'y - limits>. If the status is
/// infeasible they are a `Conflict`'s ray, and x is the point that comes nearest.
DualResult solve_dual(const DualProgram& program, const Options& options = {},
                      DualMethod method = DualMethod::automatic);

}  // namespace southwell::detail
