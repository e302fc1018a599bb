#include "southwell/working_set/concave.hpp"

#include <vector>

#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Result ConcaveMethod::solve(const Problem& problem, const Goal& goal, Run& run) {
  return iterate(problem, goal, run, 0);
}

SOUTHWELL_INLINE Result ConcaveMethod::solve_next(const Problem& problem, const Problem& guide,
                                                  double stride, double change, Run& run) {
  const Start earlier = std::exchange(last_, {point_.x, point_.shifted_intercept});
  if (ray_ || !run.may_iterate() || !(change > 0)) return iterate(problem, {}, run, 0);
  const Problem tangent = problem.tangent(point_.x), strong = guide.tangent(point_.x);
  RaySearch rays(tangent, point_, run.threads);
  choose(problem, tangent, strong, find_unsettled(strong, point_.x, gradient_), run);
  if (stride < longest_stride && earlier.x) subproblem_.try_beyond(tangent, earlier, stride, run);
  descend(tangent, rays, run.tol() / change, run);
  if (problem.step_policy().is_model_exact && point_.costs(problem).has_cheap_visits())
    try_detour(problem, tangent, run.tol() / change, run);
  return iterate(problem, {}, run, 1);
}

SOUTHWELL_INLINE Certificate ConcaveMethod::measure(const Problem& problem, const Problem& tangent,
                                                    const Point& point, Assessment& assessment,
                                                    Threads& threads) {
  assessment.complete_residual(tangent, point, threads);
  double objective = assessment.objective;
  for (const Index j : nonzero_places(point.x))
    objective +=
        problem.concave(j).change(0, point.x[j]) - tangent.penalty().l1[j] * std::abs(point.x[j]);
  return {.objective = objective, .residual = assessment.residual};
}

SOUTHWELL_INLINE std::unique_ptr<Point> ConcaveMethod::first_point(const Problem& problem,
                                                                   Start start, Threads& threads) {
  validate(problem, start, "x0");
  if (start.x) start.x = problem.penalty().project(std::move(*start.x));
  auto point = make_point(problem, start, threads);
  return std::isfinite(point->loss()) ? std::move(point) : make_point(problem, {}, threads);
}

SOUTHWELL_INLINE Result ConcaveMethod::iterate(const Problem& problem, const Goal& goal, Run& run,
                                               Index round) {
  StallDetector stall;
  Incumbent incumbent(run);
  for (;; ++round) {
    const Problem tangent = problem.tangent(point_.x);
    Assessment assessment(tangent, point_, run.threads, &screen_);
    run.counts.derivatives += problem.cols();
    const Certificate now = measure(problem, tangent, point_, assessment, run.threads);
    const double error = goal.stop == Stop::gap ? assessment.relative_residual : now.residual;
    stall.note(now.objective, assessment.rounding, error);
    gradient_ = assessment.gradient;
    RaySearch rays(tangent, point_, run.threads);
    if (ray_ && round == 0) rays.offer(candidate_of(problem, *ray_));
    if (rays.found() || round == 0) ray_ = rays.found();
    Answer answer = answer_at(problem, point_, {now.objective}, now.residual);
    answer.passes_test = error <= run.tol();
    answer.merit = 0;  // the rounds only descend
    incumbent.offer(std::move(answer));
    if (ray_)
      incumbent.accept_ray(
          ray_->direction,
          text(ray_->message, " A concave penalty is constant out there; a ridge is not."));
    if (!assessment.is_finite()) incumbent.fail();
    if (incumbent.record(round, stall.has_stalled(patience, 0))) return finish(incumbent);
    run.threads.attempt([&] {
      choose(problem, tangent, tangent, assessment.unsettled, run);
      descend(tangent, rays, run.tol() / error, run);
    });
  }
}

SOUTHWELL_INLINE void ConcaveMethod::choose(const Problem& problem, const Problem& tangent,
                                            const Problem& guide, const Indices& unsettled,
                                            Run& run) {
  set_.update(guide, point_, gradient_, unsettled);
  subproblem_.set_members(tangent, set_.members, set_.kept, run.threads);
  impose(problem);
}

SOUTHWELL_INLINE void ConcaveMethod::impose(const Problem& problem) {
  std::vector<FoldedConcave> concave;
  concave.reserve(set_.members.size());
  for (const Index j : set_.members) concave.push_back(problem.concave(j));
  subproblem_.set_concave(std::move(concave));
}

SOUTHWELL_INLINE void ConcaveMethod::try_detour(const Problem& problem, const Problem& tangent,
                                                double shortfall, Run& run) {
  constexpr double weaker = 0.8, rough = 0.05;
  const auto objective = [&] {
    return point_.loss() + problem.penalty_at(1, point_.x, set_.members) +
           (problem.linear().is_uniform() ? 0 : problem.linear().values().dot(point_.x));
  };
  const Start first{point_.x, point_.intercept(problem)};
  const double before = objective();
  impose(problem.scaled(weaker));
  subproblem_.descend(tangent, std::nullopt, {rough, rough, 0}, {}, run);
  impose(problem);
  const double reduction = std::min(rough * shortfall, rough);
  subproblem_.descend(tangent, std::nullopt, {reduction, reduction, 0}, {}, run);
  if (!(objective() < before)) point_.move_to(problem, first, run.threads);
}

SOUTHWELL_INLINE void ConcaveMethod::descend(const Problem& tangent, RaySearch& rays,
                                             double shortfall, Run& run) {
  constexpr double margin = 0.2, provisional = 0.05;  // as in `WorkingSetSolver`
  const double reduction =
      set_.leaves_violators ? provisional : std::min(margin * shortfall, provisional);
  Subproblem::RayWatch watch;
  if (rays.is_active()) watch = [&](const RayCandidate& step) { return rays.offer_step(step); };
  subproblem_.descend(tangent, std::nullopt, {reduction, reduction, 0}, watch, run);
  if (!tangent.step_policy().is_model_smooth || tangent.class_intercepts() > 0)
    point_.settle_intercept(tangent);
  ray_ = rays.found();
}

SOUTHWELL_INLINE RayCandidate ConcaveMethod::candidate_of(const Problem& problem, const Ray& ray) {
  RayCandidate candidate{all_indices(problem.cols()), ray.direction.head(problem.cols())};
  if (problem.has_intercept()) {
    candidate.intercept = ray.direction[problem.cols()] +
                          (problem.has_shifts() ? problem.shifts().dot(candidate.step) : 0);
  }
  return candidate;
}

SOUTHWELL_INLINE Result ConcaveMethod::finish(Incumbent& incumbent) {
  Result result = incumbent.finish();
  if (result.status != Status::unbounded && result.status != Status::numerical_failure) {
    result.message += " The penalty is not convex, so there is no gap";
    result.message += result.success() ? ": the point is stationary." : ".";
  }
  return result;
}

}  // namespace southwell::detail
