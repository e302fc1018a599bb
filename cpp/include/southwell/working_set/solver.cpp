#include "southwell/working_set/solver.hpp"

#include <utility>

#include "southwell/linear_model/remote_point.hpp"
#include "southwell/working_set/dual_ascent.hpp"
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
    : plan_(problem),
      held_(first_point(problem, start, threads)),
      point_(*held_),
      // A start that was given may be good already, and stronger weights would spoil it.
      continuation_(plan_.continues && !start.x),
      assessment_(problem, point_, threads, &screen_),
      subproblem_(subproblem_method(problem)),
      smooth_(smooth_methods()) {}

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
    if (stopping.record(round, assessment_, continuation_.is_under_way())) return stopping.finish();
    advance(problem, run, [&] {
      // Even at a start that is optimal, the rows give a dual point far sooner than the columns.
      if (stopping.wants_refinement() && (round > 0 || plan_.rounds != Plan::Rounds::row_space)) {
        refine(problem, stopping, run);
      } else if (!take_smooth_steps(problem, stopping, run)) {
        improve(problem, stopping, run);
      }
    });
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
  advance(problem, run, [&] {
    if (take_smooth_steps(problem, stopping, run)) return;
    set_.update(guide, point_, assessment_.gradient, candidates(problem, guide, stride, change));
    last_gradient_ = assessment_.gradient;
    // The rule is a cautious one, and most of what it lists never moves.
    if (set_.leaves_violators)
      set_.leaves_violators = !set_.holds(find_unsettled(problem, point_.x, assessment_.gradient));
    subproblem_->set_members(problem, set_.members, set_.kept, run.threads);
    if (stride < longest_stride && earlier.x)
      subproblem_->try_beyond(problem, earlier, stride, run);
    const double reduction =
        set_.leaves_violators ? provisional : std::min(run.tol() / change, rough);
    descend(problem, stopping, std::nullopt, {reduction, reduction, 0}, true, run);
  });
  return iterate(problem, stopping, run, 1);
}

SOUTHWELL_INLINE Indices WorkingSetSolver::candidates(const Problem& problem, const Problem& guide,
                                                      double stride, double change) const {
  constexpr double caution = 0.3;  // of the change
  Indices listed = find_unsettled(guide, point_.x, assessment_.gradient), likely;
  if (last_gradient_.size() == 0 || !(stride < longest_stride)) return listed;
  const auto now = problem.slope(assessment_.gradient), last = problem.slope(last_gradient_);
  // A slope that was screened out is known by its size alone.
  const auto foreseen = [&](Index j) {
    const double size = std::abs(now(j)) + stride * (std::abs(now(j)) - std::abs(last(j)));
    return std::copysign(size / (1 - caution * change), now(j));
  };
  problem.for_blocks(listed, [&](const auto& block) {
    if (block.is_active(point_.x) || !(block.score(foreseen, problem.norms()) < 0))
      likely.insert(likely.end(), block.members().begin(), block.members().end());
  });
  return likely;
}

SOUTHWELL_INLINE void WorkingSetSolver::advance(const Problem& problem, Run& run,
                                                const std::function<void()>& round) {
  point_.model_slopes.resize(0);
  // A round that is abandoned may have moved the predictions ahead of x.
  if (!run.threads.attempt(round))
    point_.move_to(problem, {point_.x, point_.intercept(problem)}, run.threads);
  assess(problem, run);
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
    const Problem& problem) const {
  if (!plan_.shares_hessian) return std::make_unique<Subproblem>(problem, point_);
  return std::make_unique<TaskSubproblem>(problem, static_cast<Iterate&>(point_));
}

SOUTHWELL_INLINE std::vector<std::unique_ptr<SmoothMethod>> WorkingSetSolver::smooth_methods()
    const {
  std::vector<std::unique_ptr<SmoothMethod>> methods;
  if (plan_.rounds == Plan::Rounds::working_sets) return methods;
  auto& local = static_cast<Iterate&>(point_);
  const auto solve = [](const Problem& square, double tol, const Start& start, Run& run) {
    return propose(square, run.auxiliary(tol, auxiliary_max_iter), start);
  };
  if (plan_.rounds == Plan::Rounds::row_space) {
    methods.push_back(std::make_unique<RowSpace>(local, solve));
  } else {
    methods.push_back(std::make_unique<NewtonCg>(local));
  }
  if (plan_.ascends_dual) methods.push_back(std::make_unique<DualAscent>(local));
  return methods;
}

SOUTHWELL_INLINE bool WorkingSetSolver::take_smooth_steps(const Problem& problem,
                                                          StoppingRule& stopping, Run& run) {
  if (smooth_.empty()) return false;
  const auto outcome = stopping.rays.found()
                           ? SmoothMethod::Outcome::refused
                           : smooth_.back()->descend(problem, assessment_, run.tol(), run);
  if (outcome != SmoothMethod::Outcome::moved) smooth_.pop_back();
  if (outcome == SmoothMethod::Outcome::refused) return take_smooth_steps(problem, stopping, run);
  settle(problem);
  if (outcome == SmoothMethod::Outcome::receding) assess(problem, run);
  return outcome != SmoothMethod::Outcome::receding;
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
  // Without a factor a full solve is dear, and any coordinate that enters later undoes it.
  constexpr Index settled = 500;  // members for each newcomer
  const Index size = std::ssize(set_.members);
  const bool is_early =
      size > FaceNewton::largest_face && settled * (size - std::ssize(set_.kept)) > size;
  descend(stronger ? *stronger : problem, stopping, std::move(gradient),
          stronger ? Accuracy{provisional, provisional, 0}
                   : reduction(problem, stopping.shortfall(assessment_)),
          !continuation_.is_under_way() && !is_early, run);
}

SOUTHWELL_INLINE Accuracy WorkingSetSolver::reduction(const Problem& problem,
                                                      double shortfall) const {
  constexpr double margin = 0.2;                        // so that the next round is the last
  constexpr double settled_share = 0.98;                // of the members that are old ones
  constexpr double spare_passes = 2;                    // that may be spent to save a round
  constexpr double tiny_pass = 3e4, tiny_budget = 3e6;  // microseconds, and a millisecond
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

SOUTHWELL_INLINE void WorkingSetSolver::descend(const Problem& problem, StoppingRule& stopping,
                                                std::optional<Vector> gradient, Accuracy reduction,
                                                bool may_be_last, Run& run) {
  RaySearch& rays = stopping.rays;
  Subproblem::RayWatch watch;
  if (rays.is_active()) watch = [&](const RayCandidate& step) { return rays.offer_step(step); };
  if (plan_.spares_gap && may_be_last && !rays.is_active() && !set_.leaves_violators)
    reduction.gap = stopping.spare_gap(assessment_);
  if (assessment_.is_of_model()) gradient.reset();
  if (assessment_.is_of_model() ||
      std::exchange(has_spared_, reduction.gap > 0 && problem.loss().is_quadratic())) {
    // The gap is linear in the error of the model, by a factor that the last one shows. A far
    // larger gap is that of columns which were left out.
    const double excess = assessment_.likely_gap / (run.tol() * std::abs(assessment_.objective));
    if (excess < 100)
      model_share_ = std::min(model_share_ * Interval{0.1, 1.5}.clip(0.3 / excess), 1.0);
  }
  reduction.model_share = model_share_;
  subproblem_->descend(problem, std::move(gradient), reduction, watch, run);
  if (point_.model_slopes.size() == 0) settle(problem);
}

}  // namespace southwell::detail
