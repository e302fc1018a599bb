#include "southwell/working_set/selection.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void WorkingSet::update(const Problem& problem, const Point& point,
                                         const Vector& gradient, const Indices& unsettled) {
  const RowCosts costs = point.costs(problem);
  is_chosen_.resize(problem.cols());
  leaves_violators = false;
  if (problem.cols() <= whole_size(problem, costs)) return replace(all_indices(problem.cols()));

  const Scores scores{problem, point.x, gradient};
  Indices chosen;
  Ranked violators;
  violators.reserve(unsettled.size());
  problem.for_blocks(unsettled, [&](const auto& block) {
    const double rank = scores.rank(block);
    for (const Index j : block.members()) {
      if (rank == certain) chosen.push_back(j);
      if (certain < rank && rank < 0) violators.emplace_back(rank, j);
    }
  });
  const Index support = std::ssize(chosen);
  const Index taken = keep_best(violators, room(problem, point, support, violators));
  leaves_violators = taken < std::ssize(violators);
  for (Index k = 0; k < taken; ++k) chosen.push_back(violators[k].second);
  for (const auto& [rank, j] : resting_members(scores, support)) chosen.push_back(j);
  // Members of a group rank alike, so a group that is in at all is in with its first member.
  Indices whole;
  problem.for_blocks(chosen, [&](const auto& block) { append(block.members(), whole); });
  replace(std::ssize(whole) > costs.capacity ? best_part(scores, whole, costs.capacity) : whole);
}

SOUTHWELL_INLINE bool WorkingSet::holds(const Indices& listed) {
  for (const Index j : members) is_chosen_[j] = true;
  const bool has_all = std::ranges::all_of(listed, [&](Index j) { return is_chosen_[j]; });
  for (const Index j : members) is_chosen_[j] = false;
  return has_all;
}

SOUTHWELL_INLINE void WorkingSet::append(Coordinates listed, Indices& to) {
  for (const Index j : listed) to.push_back(j);
}

SOUTHWELL_INLINE Index WorkingSet::whole_size(const Problem& problem, const RowCosts& costs) {
  constexpr Index with_light_hessian = 64, with_heavy_hessian = 12;
  constexpr double light_product = 5e4;  // a Hessian of such columns takes microseconds
  const bool is_light = problem.step_policy().is_model_exact || costs.product < light_product;
  const Index few =
      problem.step_policy().block_size * (is_light ? with_light_hessian : with_heavy_hessian);
  return std::min(std::max(few, costs.cheap_hessian), costs.capacity);
}

SOUTHWELL_INLINE Index WorkingSet::room(const Problem& problem, const Point& point, Index support,
                                        Ranked& violators) const {
  constexpr double cheap_share = 0.1;  // of a product with A
  constexpr double rows_share = 0.5;   // more columns than this make the Hessian near singular
  constexpr double most_joined = 0.7;  // of the newcomers; beyond it, too few were taken in
  constexpr Index fast_growth = 2;
  const RowCosts costs = point.costs(problem);
  if (!costs.has_cheap_visits()) return std::max(costs.cheap_hessian, fast_growth * support);
  const StepPolicy policy = problem.step_policy();
  const Index least = keep_best(
      violators, policy.block_size * (policy.is_model_exact ? least_growth : wary_growth));
  double work = 1;
  for (Index k = 0; k < least; ++k)
    work += cost::visit +
            cost::sparse * static_cast<double>(problem.matrix().stored(violators[k].second));
  const double cheap = std::min(cheap_share * costs.product * static_cast<double>(least) / work,
                                rows_share * static_cast<double>(problem.rows()));
  const auto newcomers = members.begin() + std::ssize(kept);
  const auto joined =
      std::count_if(newcomers, members.end(), [&](Index j) { return point.x[j] != 0; });
  const bool is_short =
      static_cast<double>(joined) > most_joined * static_cast<double>(members.end() - newcomers);
  return std::max({least, static_cast<Index>(cheap), (is_short ? fast_growth : 1) * support});
}

SOUTHWELL_INLINE WorkingSet::Ranked WorkingSet::resting_members(const Scores& scores,
                                                                Index support) const {
  constexpr double spare_share = 0.3;  // of the support
  constexpr double rest_share = 0.85;  // of the l1 weight; below it a slope seldom comes back
  // Dropping any means copying the Gram matrix, so they leave in batches, down to this share.
  constexpr double refill = 2.0 / 3;
  // A Hessian that is rebuilt anyway has nothing to lose.
  const bool drops_early = !scores.problem.step_policy().is_model_exact;
  Ranked resting;
  scores.problem.for_blocks(members, [&](const auto& block) {
    const double rank = scores.rank(block);
    if (!(rank >= 0) || (drops_early && block.is_well_at_rest(scores.slope(), rest_share))) return;
    for (const Index j : block.members()) resting.emplace_back(rank, j);
  });
  const double spare =
      std::max(static_cast<double>(least_growth * scores.problem.step_policy().block_size),
               spare_share * static_cast<double>(support));
  if (static_cast<double>(resting.size()) > spare)
    resting.resize(keep_best(resting, static_cast<Index>(refill * spare)));
  return resting;
}

SOUTHWELL_INLINE Indices WorkingSet::best_part(const Scores& scores, const Indices& chosen,
                                               Index capacity) {
  const Problem& problem = scores.problem;
  Ranked ranked;
  problem.for_blocks(chosen, [&](const auto& block) {
    double longest = 0;
    block.proximal_step(
        scores.x, scores.slope(), [&](Index j) { return square(problem.norm(j)); },
        [&](Index j, double to) {
          const double unit = problem.norm(j) > 0 ? problem.norm(j) : 1;
          longest = std::max(longest, unit * std::abs(to - scores.x[j]));
        });
    ranked.emplace_back(-longest, block.members()[0]);
  });
  std::sort(ranked.begin(), ranked.end());
  Indices part;
  for (const auto& [rank, j] : ranked) {
    if (std::ssize(part) >= capacity) break;
    problem.for_blocks({&j, 1}, [&](const auto& block) { append(block.members(), part); });
  }
  leaves_violators = true;
  return part;
}

SOUTHWELL_INLINE Index WorkingSet::keep_best(Ranked& ranked, Index count) {
  constexpr Index heap_ratio = 20;  // a heap beats partitioning for so small a share
  if (count >= std::ssize(ranked)) return std::ssize(ranked);
  if (heap_ratio * count < std::ssize(ranked)) {
    std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
  } else {
    std::nth_element(ranked.begin(), ranked.begin() + count, ranked.end());
  }
  return count;
}

SOUTHWELL_INLINE void WorkingSet::replace(const Indices& chosen) {
  // Every mark is cleared again, so the work does not grow with the number of columns.
  for (const Index j : chosen) is_chosen_[j] = true;
  Indices next;
  next.reserve(chosen.size());
  kept.clear();
  for (Index place = 0; place < std::ssize(members); ++place) {
    if (!is_chosen_[members[place]]) continue;
    is_chosen_[members[place]] = false;
    kept.push_back(place);
    next.push_back(members[place]);
  }
  for (const Index j : chosen) {
    if (is_chosen_[j]) next.push_back(j);
    is_chosen_[j] = false;
  }
  std::sort(next.begin() + std::ssize(kept), next.end());
  members = std::move(next);
}

}  // namespace southwell::detail
