#include "southwell/validation/cross_validate.hpp"

#include <utility>

#include "southwell/core/run.hpp"
#include "southwell/validation/grid_search.hpp"
#include "southwell/working_set/goal.hpp"

namespace southwell::detail {

namespace cross_validate_detail {

/// `paths` has those of the folds.
inline std::string remarks(const GridSearch& search,
                           const std::vector<std::vector<PathPoint>>& paths) {
  std::string all;
  const auto add = [&](const std::string& more) {
    all += (all.empty() || more.empty() ? "" : " ") + more;
  };
  add(search.early_end());
  add(search.left_out());
  const int side = search.open_end();
  const auto is_null = [](const auto& path) { return path.empty() || path[0].penalty == 0; };
  if (side > 0 || (side < 0 && !std::ranges::all_of(paths, is_null)))
    add(text("The score is still improving at the ", side > 0 ? "least" : "largest",
             " alpha; extend the grid."));
  for (const Index k : nonzero_places(search.fold_weights().weights)) {
    for (const PathPoint& point : paths[k]) {
      if (point.result.success()) continue;
      add(text("Fold ", k, " did not converge at alpha = ", point.alpha, ": ",
               point.result.message));
      return all;
    }
  }
  return all;
}

}  // namespace cross_validate_detail

SOUTHWELL_INLINE CrossValidation cross_validate(const Problem& problem, const Grid& grid,
                                                const Validation& validation,
                                                const Options& options) {
  require(grid.max_nonzeros == Grid().max_nonzeros,
          "max_nonzeros would end the folds at different alphas; leave it out");
  Run whole(options, most_rounds);
  const auto rest = [&] { return whole.auxiliary(options.tol, options.max_iter); };
  const Index outputs = problem.loss().outputs(), rows = problem.matrix().rows() / outputs;
  const std::vector<Fold> parts =
      folds_of(validation.labels.empty()
                   ? random_labels(problem.loss(), validation.folds, options.random_state)
                   : validation.labels,
               rows);
  const Folds folds({problem}, parts, {validation.metric}, false, rest());
  GridSearch search({problem}, std::ssize(parts), grid, {}, rest());
  // Beside the folds, the path on all rows shares their passes.
  const bool is_beside = !folds.has_stand_ins() && !whole.is_watched();
  const Index all = std::ssize(parts);
  std::vector<std::vector<PathPoint>> paths(all + 1);
  for (std::vector<Job> jobs; !(jobs = search.next()).empty();) {
    if (const Index first = jobs[0].first; is_beside && first >= 0) {
      const Start start = first > 0 ? paths[all][first - 1].start(problem) : search.trace(0).origin;
      jobs.push_back({0, all, jobs[0].alphas, start, first});
    }
    folds.trace(jobs, rest(), true, [&](Index k, FoldPath found) {
      std::vector<PathPoint>& own = paths[jobs[k].fold];
      if (jobs[k].first >= 0 && !found.points.empty())
        own.insert(own.begin() + jobs[k].first, found.points.begin(), found.points.end());
      if (jobs[k].fold < all) search.record(0, jobs[k].fold, std::move(found));
    });
  }

  std::vector<PathPoint> beside = std::move(paths[all]);
  paths.pop_back();

  const GridSearch::Trace& trace = search.trace(search.winner());
  const Curve curve(trace.scores, search.fold_weights());
  const auto held_out = [&](Index place) {
    Vector z = Vector::Constant(rows * outputs, not_a_number);
    for (const Index k : nonzero_places(search.fold_weights().weights)) {
      const Vector own = folds.predict(k, paths[k][place], whole.threads);
      const Index count = std::ssize(parts[k].test);
      for (Index o = 0; o < outputs; ++o)
        scatter(own.segment(o * count, count), parts[k].test, z.segment(o * rows, rows));
    }
    return z;
  };
  CrossValidation found{{},
                        trace.scores,
                        curve.mean,
                        curve.error,
                        curve.best,
                        curve.within_error,
                        held_out(curve.best),
                        held_out(curve.within_error),
                        cross_validate_detail::remarks(search, paths)};
  Options last = options;
  last.max_time = rest().max_time;
  const auto keep = [&](Index /*place*/, double alpha, Result result) {
    found.path.alphas.push_back(alpha);
    found.path.results.push_back(std::move(result));
  };
  if (!is_beside) path(problem, {trace.alphas}, last, keep, trace.origin);
  for (PathPoint& point : beside) {
    point.result.x = point.start(problem).x.value_or(Vector());
    keep(0, point.alpha, std::move(point.result));
  }
  return found;
}

}  // namespace southwell::detail
