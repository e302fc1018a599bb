#include "southwell/working_set/path.hpp"

#include <map>
#include <utility>

#include "southwell/lockstep/lockstep.hpp"
#include "southwell/working_set/solver.hpp"
#include "southwell/working_set/tracer.hpp"

namespace southwell::detail {

namespace path_detail {

/// The least alpha at which x, with these partial derivatives, is optimal in the sparsely penalised
/// coordinates.
inline double least_alpha(const Problem& problem, const Vector& x, const Vector& gradient) {
  constexpr int most_bisections = 60;  // one for each bit
  double alpha = 0;
  for (Index j = 0; j < problem.cols(); ++j) {
    const ScalarPenalty penalty = problem.penalty()[j];
    if (penalty.l1 == 0 || problem.groups().of(j) != Groups::none) continue;
    const double slope = -gradient[j] - problem.linear()[j];
    const Interval unit = penalty.subgradients(x[j]);
    const double resistance = slope > 0 ? unit.upper : unit.lower;
    if (slope != 0) alpha = std::max(alpha, slope / resistance);
  }
  for (const Group& group : problem.groups()) {
    // The dual norm falls as alpha grows, since the members' l1 weights grow too.
    const auto bisect = [&](double at) -> RootTrial {
      const auto slope = [&](Index k) { return gradient[group.members[k]] / at; };
      return {group.weight - group.dual_norm(problem.penalty(), slope), not_a_number};
    };
    Interval bracket{alpha, group.norm_of([&](Index k) {
                       return gradient[group.members[k]] / square(group.scales[k]);
                     }) / group.weight};
    if (bracket.upper <= alpha || group.norm(x) > 0) continue;
    find_root(bracket, 0.5 * (bracket.lower + bracket.upper), most_bisections, bisect);
    alpha = bracket.upper;
  }
  return alpha;
}

/// For each penalised column, the alpha at which its penalty matches the loss at a point: an l1 or
/// group weight the largest slope that the column can have, and a ridge its curvature.
inline std::vector<double> holding_alphas(const Problem& problem, const Point& point) {
  const RowSums sums = point.sums(problem);
  const double total = problem.loss().total_weight(), slope = std::sqrt(sums.uu_over_w / total);
  // Where most rows have no curvature, that of a parabola with the same height and slope serves.
  const bool is_flat = problem.loss().has_flat_parts() && point.loss() > 0;
  const double curvature = is_flat ? total * square(slope) / (2 * point.loss()) : sums.h / total;
  std::vector<double> alphas;
  for (Index j = 0; j < problem.cols(); ++j) {
    const double variance =
        square(problem.norm(j)) - (problem.has_intercept() ? square(problem.sums()[j]) / total : 0);
    double l1 = problem.penalty().l1[j];
    if (const Index place = problem.groups().of(j); place != Groups::none) {
      const Group& group = problem.groups()[place];
      l1 += group.weight * group.scale_of(j) / std::sqrt(static_cast<double>(group.size()));
    }
    const double alpha =
        std::min(slope * std::sqrt(variance) / l1, curvature * variance / problem.penalty().l2[j]);
    if (alpha > 0 && alpha < infinity) alphas.push_back(alpha);
  }
  return alphas;
}

inline void take_scales(const Problem& problem, const Point& point, bool is_ridge,
                        PathOrigin& origin) {
  std::vector<double> alphas = holding_alphas(problem, point);
  if (alphas.empty()) return;
  // As many columns as rows fit the data exactly, and leave nothing to the others.
  const auto last = alphas.begin() + std::min(std::ssize(alphas), problem.rows()) - 1;
  std::nth_element(alphas.begin(), last, alphas.end(), std::greater<>());
  origin.holding = *last;
  if (!is_ridge) return;
  // The trace of the Hessian bounds its largest eigenvalue. Correlation lowers the least.
  origin.alpha = 100 * std::accumulate(alphas.begin(), alphas.end(), 0.0);
  origin.min_ratio = (is_tall(problem) ? 1e-6 : 1e-4) * origin.holding / origin.alpha;
}

}  // namespace path_detail

SOUTHWELL_INLINE PathOrigin path_origin(const Problem& problem, Options options) {
  const SeparablePenalty& penalty = problem.penalty();
  const Vector nearest = penalty.project(Vector::Zero(problem.cols()));
  const auto is_sparse = [&](Index j) {
    return (penalty.l1[j] > 0 && penalty.l1[j] < infinity) ||
           problem.groups().of(j) != Groups::none;
  };
  Index sparse = 0, ridged = 0;
  for (Index j = 0; j < problem.cols(); ++j) {
    sparse += static_cast<Index>(is_sparse(j));
    ridged += static_cast<Index>(!is_sparse(j) && penalty.l2[j] > 0);
  }
  require(sparse + ridged > 0,
          "the problem has no penalty for a path to scale; give it one, such as l1=1");

  SeparablePenalty pinned = penalty;
  Vector lower(problem.cols()), upper(problem.cols());
  for (Index j = 0; j < problem.cols(); ++j) {
    const bool held = sparse > 0 ? is_sparse(j) : penalty.l2[j] > 0;
    lower[j] = held ? nearest[j] : penalty.lower[j];
    upper[j] = held ? nearest[j] : penalty.upper[j];
  }
  pinned.lower = lower;
  pinned.upper = upper;
  // The first alpha should leave every coefficient at exactly 0, which takes nearly all digits.
  constexpr double null_tol = 1e-14, alpha_tol = 1e-10;
  constexpr int most_rounds = 50;
  options = {.tol = null_tol,
             .max_time = options.max_time,
             .n_threads = options.n_threads,
             .interrupt = options.interrupt};

  // Coordinates with a ridge alone make the fit depend on alpha, which is then a fixed point.
  PathOrigin origin{1, {}};
  for (int count = 0; count < most_rounds; ++count) {
    const Problem rest = problem.with_penalty(pinned.scaled(origin.alpha), {});
    Run run(options, most_rounds);
    WorkingSetSolver solver(rest, origin.start, run.threads);
    Result null = solver.solve(rest, {.is_auxiliary = true}, run);
    const double alpha = path_detail::least_alpha(
        problem, null.x, Assessment(rest, solver.point(), run.threads).gradient);
    const double before = std::exchange(origin.alpha, alpha > 0 && alpha < infinity ? alpha : 1);
    origin.start = {std::move(null.x), null.intercept};
    path_detail::take_scales(problem, solver.point(), sparse == 0, origin);
    if (sparse == 0 || ridged == 0 || std::abs(origin.alpha - before) <= alpha_tol * before) break;
  }
  return origin;
}

SOUTHWELL_INLINE Vector geometric_alphas(const PathOrigin& origin, const Grid& grid) {
  require(grid.count >= 1, "the number of alphas is ", grid.count, "; it must be at least 1");
  const double ratio = std::isnan(grid.min_ratio) ? origin.min_ratio : grid.min_ratio;
  require(ratio > 0 && ratio <= 1, "min_ratio is ", ratio, "; it must be above 0 and at most 1");
  Vector alphas(grid.count);
  const auto last = static_cast<double>(std::max(grid.count - 1, Index{1}));
  for (Index k = 0; k < grid.count; ++k)
    alphas[k] = origin.alpha * std::pow(ratio, static_cast<double>(k) / last);
  return alphas;
}

SOUTHWELL_INLINE void path(const Problem& problem, Grid grid, const Options& options,
                           const std::function<void(Index, double, Result)>& visit, Start start) {
  require(grid.max_nonzeros >= 0, "max_nonzeros is ", grid.max_nonzeros, "; it must be at least 0");
  Run whole(options, 0);
  if (grid.alphas.size() == 0) {
    PathOrigin origin = path_origin(problem, options);
    grid.alphas = geometric_alphas(origin, grid);
    start = std::move(origin.start);
  }
  require_each(
      "alphas", grid.alphas, [](double alpha) { return alpha >= 0 && alpha < infinity; },
      "alphas must be finite and at least 0");
  std::vector<std::pair<double, Index>> order;
  order.reserve(grid.alphas.size());
  for (Index k = 0; k < grid.alphas.size(); ++k) order.emplace_back(-grid.alphas[k], k);
  std::sort(order.begin(), order.end());

  Vector alphas(grid.alphas.size());
  for (Index k = 0; k < alphas.size(); ++k) alphas[k] = -order[k].first;

  Index done = 0;
  bool is_stopped = false, is_cut = false;
  const auto hand_over = [&](Result result) {
    const auto coefficients = result.x.head(problem.cols() - problem.class_intercepts());
    is_cut = grid.max_nonzeros < coefficients.size() &&
             (coefficients.array() != 0).count() > grid.max_nonzeros;
    if (is_cut) return false;
    is_stopped |= result.status == Status::stopped;
    visit(order[done].second, alphas[done], std::move(result));
    ++done;
    return true;
  };
  const Index positive = (alphas.array() > 0).count();
  if (lockstep_size(problem, 1, positive, options) > 0) {
    validate(problem, start, "x0");
    trace_in_lockstep(problem, {{problem, alphas.head(positive), start}}, options, whole,
                      [&](Index /*course*/, Result result) {
                        start = {result.x, result.intercept};
                        return hand_over(std::move(result)) && !is_stopped;
                      });
  }
  if (is_cut || done == alphas.size()) return;
  Tracer tracer({problem, alphas.tail(alphas.size() - done), start}, options, whole);
  if (is_stopped) tracer.stop();
  while (!is_cut && !tracer.is_over()) hand_over(tracer.next(whole.threads));
}

SOUTHWELL_INLINE PathPoint PathPoint::of(const Problem& problem, double alpha, Result result) {
  Indices places = places_beyond(result.x, result.x, infinity);
  const double penalty = problem.penalty_at(alpha, result.x, places);
  result.x = gather(result.x, places);
  return {alpha, std::move(places), penalty, std::move(result)};
}

SOUTHWELL_INLINE Start PathPoint::start(const Problem& problem) const {
  Vector x = Vector::Zero(problem.cols());
  scatter(result.x, places, x);
  return {std::move(x), result.intercept};
}

SOUTHWELL_INLINE Problem relaxed(const Problem& problem, const Indices& support) {
  Vector lower = Vector::Zero(problem.cols()), upper = lower;
  lower.tail(problem.class_intercepts()).setConstant(-infinity);
  upper.tail(problem.class_intercepts()).setConstant(infinity);
  for (const Index j : support) {
    lower[j] = problem.penalty().lower[j];
    upper[j] = problem.penalty().upper[j];
  }
  return problem.with_penalty({.lower = lower, .upper = upper}, {});
}

SOUTHWELL_INLINE Path path(const Problem& problem, const Grid& grid, const Options& options) {
  std::map<Index, std::pair<double, Result>> points;
  path(problem, grid, options, [&](Index place, double alpha, Result result) {
    points[place] = {alpha, std::move(result)};
  });
  Path found;
  for (auto& [place, point] : points) {
    found.alphas.push_back(point.first);
    found.results.push_back(std::move(point.second));
  }
  return found;
}

}  // namespace southwell::detail
