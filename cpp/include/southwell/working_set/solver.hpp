#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "southwell/working_set/continuation.hpp"
#include "southwell/working_set/path_solver.hpp"
#include "southwell/working_set/selection.hpp"
#include "southwell/working_set/smooth_method.hpp"
#include "southwell/working_set/stopping_rule.hpp"
#include "southwell/working_set/subproblem.hpp"

namespace southwell::detail {

/// Takes `start` as it is, feasible or not.
std::unique_ptr<Point> make_point(const Problem& problem, const Start& start, Threads& threads);

/// The default method. In each round one pass over A certifies the point and picks a working set,
/// and the subproblem on that set is solved as far as is worth it.
class WorkingSetSolver final : public PathSolver {
 public:
  /// An auxiliary solve that takes longer is unlikely to help.
  static constexpr Index auxiliary_max_iter = 30;

  WorkingSetSolver(const Problem& problem, const Start& start, Threads& threads);

  const Point& point() const { return point_; }

  StoppingRule stopping_rule(const Problem& problem, const Goal& goal, Run& run) const;

  /// Rounds from number `round` on, until the stopping rule ends them.
  Result iterate(const Problem& problem, StoppingRule& stopping, Run& run, Index round = 0);

  Result solve(const Problem& problem, const Goal& goal, Run& run) override;

  Result solve_next(const Problem& problem, const Problem& guide, double stride, double change,
                    Run& run) override;

  Screen& screen() override { return screen_; }

 private:
  /// Reductions of the error: on a working set that is still changing; where coordinates that were
  /// left out, or weaker weights, will undo any more; and on a set that has settled.
  static constexpr double rough = 0.3, provisional = 0.05, thorough = 0.03;

  static std::unique_ptr<Point> first_point(const Problem& problem, Start start, Threads& threads);
  std::unique_ptr<SubproblemMethod> subproblem_method(const Problem& problem) const;
  std::vector<std::unique_ptr<SmoothMethod>> smooth_methods() const;

  /// For the first working set of `solve_next`: what would move under `guide`, but for what stays
  /// at rest if the slopes go on as they did along the path.
  Indices candidates(const Problem& problem, const Problem& guide, double stride,
                     double change) const;

  /// Takes a round, as far as `max_time` allows, and assesses the point.
  void advance(const Problem& problem, Run& run, const std::function<void()>& round);

  /// False if the round is left to a working set.
  bool take_smooth_steps(const Problem& problem, StoppingRule& stopping, Run& run);

  /// A slope on the edge of a flat part has no room to take up an imbalance, and the cheap proof
  /// takes up none between classes.
  void settle(const Problem& problem);

  void assess(const Problem& problem, Run& run);
  void refine(const Problem& problem, StoppingRule& stopping, Run& run);
  void improve(const Problem& problem, StoppingRule& stopping, Run& run);

  /// How far to solve the subproblem, if the error must yet fall by the factor `shortfall`.
  Accuracy reduction(const Problem& problem, double shortfall) const;

  void descend(const Problem& problem, StoppingRule& stopping, std::optional<Vector> gradient,
               Accuracy reduction, bool may_be_last, Run& run);

  Plan plan_;
  std::unique_ptr<Point> held_;
  Point& point_;
  Continuation continuation_;
  Screen screen_;
  Assessment assessment_;
  WorkingSet set_;
  std::unique_ptr<SubproblemMethod> subproblem_;
  std::vector<std::unique_ptr<SmoothMethod>> smooth_;  // that are left, with the next one last
  double model_share_ = 0.5;                           // see `Accuracy`
  bool has_spared_ = false;                            // a gap in the last round, of least squares
  Start last_;            // the solution before this one on a path, with its shifted intercept
  Vector last_gradient_;  // there
};

}  // namespace southwell::detail
