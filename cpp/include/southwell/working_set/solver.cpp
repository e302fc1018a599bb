#include "southwell/working_set/solver.hpp"

#include <utility>

#include "southwell/linear_model/remote_point.hpp"
#include "southwell/working_set/newton_cg.hpp"
#include "southwell/working_set/row_space.hpp"
#include "southwell/working_set/solve.hpp"
#include "southwell/working_set/task_subproblem.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE std::unique_ptr<Point> make_point(const Problem& problem, const Start& start,
                                                   Threads& threads) {
  if (problem.cluster()) return std::make_unique<RemotePoint>(problem, start);
  auto point = std::make_unique<Iterate>(problem, start, threads);
  const bool is_guess_poor =
      problem.has_intercept() ? start.x.has_value() : problem.loss().is_quadratic();
  if (!start.intercept && is_guess_poor) point->settle_intercept(problem);
  return point;
}

SOUTHWELL_INLINE WorkingSetSolver::WorkingSetSolver(const Problem& problem, const Start& start,
                                                    Threads& threads)
    : held_(first_point(problem, start, threads)),
      point_(*held_),
      continuation_(problem, point_.costs(problem), !start.x),
      assessment_(problem, point_, threads, &screen_),
      subproblem_(subproblem_method(problem, point_)),
      smooth_(smooth_method(problem, point_)) {}

SOUTHWELL_INLINE StoppingRule WorkingSetSolver::stopping_rule(const Problem& problem,
                                                              const Goal& goal, Run& run) const {
  const auto solve = [&run](const Problem& search) {
    return propose(search, run.auxiliary(Options().tol, auxiliary_max_iter));
  };
  return {problem, point_, goal, solve, run};
}

SOUTHWELL_INLINE Result WorkingSetSolver::iterate(const Problem& problem, StoppingRule& stopping,
                                                  Run& run, Index round) {
  for (;; ++round) {
    if (const auto status = stopping.record(round, assessment_, continuation_.is_under_way()))
      return stopping.finish(*status);
    if (stopping.wants_refinement()) {
      refine(problem, stopping, run);
    } else if (!take_smooth_steps(problem, stopping, run)) {
      improve(problem, stopping, run);
    }
    assess(problem, run);
  }
}

SOUTHWELL_INLINE Result WorkingSetSolver::solve(const Problem& problem, const Goal& goal,
                                                Run& run) {
  StoppingRule stopping = stopping_rule(problem, goal, run);
  return iterate(problem, stopping, run);
}

SOUTHWELL_INLINE Result WorkingSetSolver::solve_next(const Problem& problem, const Problem& guide,
                                                     double stride, double change, Run& run) {
  StoppingRule stopping = stopping_rule(problem, {}, run);
  continuation_.end();
  const Start earlier = std::exchange(last_, {point_.x, point_.shifted_intercept});
  if (stopping.rays.found() || !run.may_iterate() || !(change > 0)) {
    assess(problem, run);
    return iterate(problem, stopping, run);
  }
  if (take_smooth_steps(problem, stopping, run)) {
    assess(problem, run);
    return iterate(problem, stopping, run, 1);
  }
  set_.update(guide, point_, assessment_.gradient,
              find_unsettled(guide, point_.x, assessment_.gradient));
  subproblem_->set_members(problem, set_.members, set_.kept, run.threads);
  if (stride < longest_stride && earlier.x) subproblem_->try_beyond(problem, earlier, stride, run);
  const double reduction =
      set_.leaves_violators ? provisional : std::min(run.tol() / change, rough);
  descend(problem, stopping.rays, std::nullopt, {reduction, reduction, 0}, run);
  assess(problem, run);
  return iterate(problem, stopping, run, 1);
}

SOUTHWELL_INLINE std::unique_ptr<Point> WorkingSetSolver::first_point(const Problem& problem,
                                                                      Start start,
                                                                      Threads& threads) {
  validate(problem, start, "x0");
  auto cold = make_point(problem, {}, threads);
  if (!start.x) return cold;
  start.x = problem.penalty().project(std::move(*start.x));
  auto warm = make_point(problem, start, threads);
  // Far from the data a loss is nearly flat or overflows, and Newton's steps are poor.
  const bool is_better = objective_at(problem, *warm) <= objective_at(problem, *cold);
  return std::move(is_better || !std::isfinite(cold->loss()) ? warm : cold);
}

SOUTHWELL_INLINE std::unique_ptr<SubproblemMethod> WorkingSetSolver::subproblem_method(
    const Problem& problem, Point& point) {
  if (!TaskSubproblem::suits(problem)) return std::make_unique<Subproblem>(problem, point);
  return std::make_unique<TaskSubproblem>(problem, dynamic_cast<Iterate&>(point));
}

SOUTHWELL_INLINE std::unique_ptr<SmoothMethod> WorkingSetSolver::smooth_method(
    const Problem& problem, Point& point) {
  if (!SmoothMethod::applies(problem)) return nullptr;
  auto& local = dynamic_cast<Iterate&>(point);
  const auto solve = [](const Problem& square, double tol, const Start& start, Run& run) {
    return propose(square, run.auxiliary(tol, auxiliary_max_iter), start);
  };
  if (RowSpace::suits(problem)) return std::make_unique<RowSpace>(local, solve);
  if (NewtonCg::suits(problem)) return std::make_unique<NewtonCg>(local);
  return nullptr;
}

SOUTHWELL_INLINE bool WorkingSetSolver::take_smooth_steps(const Problem& problem,
                                                          StoppingRule& stopping, Run& run) {
  if (!smooth_) return false;
  const bool applies = !stopping.rays.found() && SmoothMethod::applies(problem);
  const auto outcome = applies ? smooth_->descend(problem, assessment_, run.tol(), run)
                               : SmoothMethod::Outcome::refused;
  if (outcome != SmoothMethod::Outcome::moved) smooth_ = nullptr;
  if (outcome == SmoothMethod::Outcome::refused) return false;
  settle(problem);
  return true;
}

SOUTHWELL_INLINE void WorkingSetSolver::settle(const Problem& problem) {
  if (!problem.step_policy().is_model_smooth || problem.class_intercepts() > 0)
    point_.settle_intercept(problem);
}

SOUTHWELL_INLINE void WorkingSetSolver::assess(const Problem& problem, Run& run) {
  assessment_ = Assessment(problem, point_, run.threads, &screen_);
}

SOUTHWELL_INLINE void WorkingSetSolver::refine(const Problem& problem, StoppingRule& stopping,
                                               Run& run) {
  continuation_.end();
  Refinement refinement(problem, point_, stopping.rays, run);
  refinement.improve();
  stopping.note_refinement(refinement.state());
  point_.move_to(problem, {refinement.state().x, refinement.state().intercept}, run.threads);
}

SOUTHWELL_INLINE void WorkingSetSolver::improve(const Problem& problem, StoppingRule& stopping,
                                                Run& run) {
  set_.update(problem, point_, assessment_.gradient, assessment_.unsettled);
  Vector gradient = gather(assessment_.gradient, set_.members);
  const auto stronger = continuation_.next(problem, point_.x, assessment_.gradient, set_.members);
  subproblem_->set_members(stronger ? *stronger : problem, set_.members, set_.kept, run.threads);
  descend(stronger ? *stronger : problem, stopping.rays, std::move(gradient),
          stronger ? Accuracy{provisional, provisional, 0}
                   : reduction(problem, stopping.shortfall(assessment_)),
          run);
}

SOUTHWELL_INLINE Accuracy WorkingSetSolver::reduction(const Problem& problem,
                                                      double shortfall) const {
  constexpr double margin = 0.2;                        // so that the next round is the last
  constexpr double settled_share = 0.98;                // of the members that are old ones
  constexpr double spare_passes = 2;                    // that may be spent to save a round
  constexpr double tiny_pass = 2e4, tiny_budget = 1e6;  // microseconds, and a millisecond
  const RowCosts costs = point_.costs(problem);
  const auto size = static_cast<double>(set_.members.size());
  const auto kept = static_cast<double>(set_.kept.size());
  const double wanted = std::max(margin * shortfall, set_.leaves_violators ? provisional : 0);
  Accuracy accuracy{kept >= settled_share * size ? thorough : rough, wanted,
                    spare_passes * costs.pass};
  if (!costs.has_cheap_visits()) return accuracy;
  if (!set_.leaves_violators && kept == size) accuracy.required = wanted;
  // With all coordinates in, there is nothing to wait for. A tiny problem goes on to rounding,
  // which costs next to nothing and makes its answer independent of the order of the rows.
  if (std::ssize(set_.members) == problem.cols())
    accuracy = {wanted, costs.pass < tiny_pass ? 0 : wanted, tiny_budget};
  return accuracy;
}

SOUTHWELL_INLINE void WorkingSetSolver::descend(const Problem& problem, RaySearch& rays,
                                                std::optional<Vector> gradient,
                                                const Accuracy& reduction, Run& run) {
  Subproblem::RayWatch watch;
  if (rays.is_active()) watch = [&](const RayCandidate& step) { return rays.offer_step(step); };
  subproblem_->descend(problem, std::move(gradient), reduction, watch, run);
  settle(problem);
}

}  // namespace southwell::detail
