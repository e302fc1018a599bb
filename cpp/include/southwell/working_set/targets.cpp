#include "southwell/working_set/targets.hpp"

#include <optional>
#include <utility>

#include "southwell/losses/squared.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/plan.hpp"
#include "southwell/working_set/solve.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE bool restore(const Compression& compression, Index k, const Problem& full,
                              double tol, const Run& run, Result& result) {
  compression.restore(full, k, result);
  Answer restored{{result.objective, result.gap}};
  restored.modulus = convexity_modulus(full);
  result.distance_bound = restored.certificate().distance_bound;
  result.message = explain(result.status, result, run);
  return result.success() ? result.gap <= tol * result.objective : result.status != Status::stalled;
}

SOUTHWELL_INLINE std::vector<Result> solve_targets(const Problem& problem, const DenseView& targets,
                                                   Dense starts, const Options& options) {
  const auto& loss = dynamic_cast<const Squared&>(problem.loss());
  require_size("y", targets.rows(), problem.rows(), "row", "A");
  Run whole(options, 0);
  const Index count = targets.cols();
  const bool is_smooth = ridges_of(problem) != Ridges::not_smooth;
  const Index passes = is_smooth ? 20 : 4;  // that a solve can be expected to take
  const bool compresses =
      options.tol >= Compression::least_tol && Plan(problem, passes * count).compresses;
  const auto compression =
      compresses ? Compression::of(problem, targets, whole.threads) : std::nullopt;
  if (starts.size() > 0) require_size("x0", starts.size(), problem.cols() * count, "coefficient");
  if (compression && starts.size() == 0 && is_smooth)
    starts = compression->ridge_solutions(whole.threads);
  std::vector<Result> results(count);
  const double work = static_cast<double>(passes * count) * problem.matrix().pass_cost();
  whole.threads.for_each(count, work, [&](Index k) {
    Start start;
    if (starts.size() > 0) start.x = starts.col(k);
    if (compression && compression->serves(k)) {
      Run run(whole.side_by_side(Compression::share_of_tol * options.tol), most_rounds);
      const Problem square = compression->problem(k);
      results[k] = solve_within(run, square, start);
      if (restore(*compression, k, problem, options.tol, run, results[k])) return;
      start.x = std::move(results[k].x);
    }
    results[k] = solve(problem.with_loss(loss.with_target(targets.col(k))),
                       count == 1 ? options : whole.side_by_side(options.tol), start);
  });
  return results;
}

}  // namespace southwell::detail
