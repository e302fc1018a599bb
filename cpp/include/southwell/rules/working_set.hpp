#pragma once

#include <utility>
#include <vector>

#include "southwell/models/problem.hpp"

namespace southwell::detail {

/// The coordinates that are not at rest at 0 when the loss has the gradient `products`. A group is
/// listed whole or not at all.
inline Indices find_unsettled(const Problem& problem, const Vector& x, const Vector& products) {
  const PerCoordinate &l1 = problem.penalty().l1, &linear = problem.linear();
  Indices unsettled;
  const auto visit = [&](Index start, Index end) {
    for (Index j = start; j < end; ++j) {
      if (x[j] != 0 || !(std::abs(products[j]) + std::abs(linear[j]) <= l1[j]))
        unsettled.push_back(j);
    }
  };
  // Most coordinates rest, and a vectorised look dismisses eight at a time.
  using Eight = Eigen::Array<double, 8, 1>;
  const Index whole = linear.is_uniform() ? x.size() / 8 * 8 : 0;
  for (Index j = 0; j < whole; j += 8) {
    const Eight weights =
        l1.is_uniform() ? Eight(Eight::Constant(l1[0])) : Eight(Eight::Map(&l1.values()[j]));
    const Eight excess = Eight::Map(&products[j]).abs() - weights;
    if (!(excess.max(Eight::Map(&x[j]).abs()).maxCoeff() <= 0)) visit(j, j + 8);
  }
  visit(whole, x.size());
  if (problem.groups().empty()) return unsettled;
  std::erase_if(unsettled, [&](Index j) { return problem.groups().of(j) != Groups::none; });
  for (const Group& group : problem.groups()) {
    const double pull =
        group.pull_at_zero(problem.penalty(), [&](Index k) { return products[group.members[k]]; });
    if (group.norm(x) == 0 && pull <= group.weight) continue;
    unsettled.insert(unsettled.end(), group.members.begin(), group.members.end());
  }
  return unsettled;
}

/// The coordinates of a subproblem: all that are not 0, and the best of the rest by their
/// Gauss-Southwell scores.
struct WorkingSet {
  Indices members;
  /// The old places, rising, of the members that stayed. Those come first.
  Indices kept;
  /// Whether coordinates that would move were left out.
  bool leaves_violators = false;

  /// `products` is the gradient of the loss, and `unsettled` lists all that are not at rest at 0.
  void update(const Problem& problem, const Vector& x, const Vector& products,
              const Indices& unsettled) {
    const Index capacity = problem.cluster() ? problem.cluster()->capacity : problem.cols();
    if (problem.cols() <=
        std::min(capacity, problem.cluster()
                               ? remote_growth
                               : 64)) {  // rounds spent on choosing would cost more than they save
      kept = members;
      members = all_indices(problem.cols());
      return;
    }
    const Groups& groups = problem.groups();
    const Vector group_ranks = rank_groups(problem, x, products);
    const auto rank_of = [&](Index j) {
      if (groups.of(j) != Groups::none) return group_ranks[groups.of(j)];
      const ScalarPenalty penalty = problem.penalty()[j];
      if (x[j] != 0 || (penalty.l1 == 0 && penalty.box.lower < 0 && penalty.box.upper > 0))
        return certain;
      const double slope = -products[j] - problem.linear()[j];
      const Interval balanced = penalty.subgradients(0);
      const double excess = std::max(slope - balanced.upper, balanced.lower - slope);
      return excess == 0 ? 0 : -excess / problem.norm(j);
    };
    Ranked violators;
    Indices chosen;
    for (const Index j : unsettled) {
      const double rank = rank_of(j);
      if (rank == certain) {
        chosen.push_back(j);
      } else if (rank < 0) {
        violators.emplace_back(rank, j);
      }
    }
    const Index support = std::ssize(chosen);
    const Index taken = keep_best(violators, room(problem, x, support, violators));
    leaves_violators = taken < std::ssize(violators);
    for (Index k = 0; k < taken; ++k) chosen.push_back(violators[k].second);

    // Old members that came to rest stay while there is room: they are the likeliest to return, and
    // their products are known.
    Ranked resting;
    for (const Index j : members) {
      if (const double rank = rank_of(j); rank >= 0) resting.emplace_back(rank, j);
    }
    const Index spare = std::max(least_growth, 3 * support / 10);
    // Dropping any means copying the Gram matrix, so they leave in batches.
    if (std::ssize(resting) > spare) resting.resize(keep_best(resting, 2 * spare / 3));
    for (const auto& entry : resting) chosen.push_back(entry.second);
    for (Index k = 0, count = std::ssize(chosen); k < count; ++k) {
      const Index place = groups.of(chosen[k]);
      if (place == Groups::none) continue;
      // Members rank alike, so a group that is in at all is in with its first member.
      const Indices& whole = groups[place].members;
      if (chosen[k] == whole[0]) chosen.insert(chosen.end(), whole.begin(), whole.end());
    }
    if (std::ssize(chosen) > capacity) chosen = best_block(problem, x, products, chosen, capacity);
    replace(std::move(chosen));
  }

 private:
  static constexpr Index least_growth = 50;
  static constexpr Index remote_growth = 256;  // a round is dear beside a Hessian of this size
  /// A rank is how far the slope exceeds what the penalty can balance at 0, over the column's norm;
  /// negated, so that the best sorts first. Coordinates that are not 0, or have no kink there, are
  /// in.
  using Ranked = std::vector<std::pair<double, Index>>;
  static constexpr double certain = -infinity;

  static Vector rank_groups(const Problem& problem, const Vector& x, const Vector& products) {
    Vector ranks(problem.groups().size());
    for (Index place = 0; place < ranks.size(); ++place) {
      const Group& group = problem.groups()[place];
      const double pull = group.pull_at_zero(problem.penalty(),
                                             [&](Index k) { return products[group.members[k]]; });
      const double norm = group.norm_of(
          [&](Index k) { return problem.norm(group.members[k]) / square(group.scales[k]); });
      ranks[place] = group.norm(x) > 0 ? certain : (group.weight - pull) / norm;
    }
    return ranks;
  }

  /// How many violators to take in. The set grows faster while most newcomers join the support, and
  /// by as much as is cheap beside a pass.
  Index room(const Problem& problem, const Vector& x, Index support, Ranked& violators) const {
    if (problem.cluster()) return std::max(remote_growth, 2 * support);
    const Index least = keep_best(violators, least_growth);
    double stored = 1;
    for (Index k = 0; k < least; ++k)
      stored += cost::visit +
                cost::sparse * static_cast<double>(problem.matrix().stored(violators[k].second));
    const double cheap =
        std::min(0.1 * problem.matrix().pass_cost() * static_cast<double>(least) / stored,
                 0.5 * static_cast<double>(problem.rows()));
    const auto newcomers = members.begin() + std::ssize(kept);
    const auto joined = std::count_if(newcomers, members.end(), [&](Index j) { return x[j] != 0; });
    const Index growth = 10 * joined > 7 * (members.end() - newcomers) ? 2 : 1;
    return std::max({least, static_cast<Index>(cheap), growth * support});
  }

  /// The `capacity` coordinates, in whole groups, that would move furthest. The rest wait their
  /// turn.
  Indices best_block(const Problem& problem, const Vector& x, const Vector& products,
                     const Indices& chosen, Index capacity) {
    Ranked ranked;
    for (const Index j : chosen) {
      const Index place = problem.groups().of(j);
      if (place == Groups::none) {
        const double to = problem.penalty()[j].minimiser(x[j], products[j] + problem.linear()[j],
                                                         square(problem.norm(j)));
        ranked.emplace_back(
            problem.norm(j) > 0 ? -std::abs(to - x[j]) * problem.norm(j) : -std::abs(to - x[j]), j);
      } else if (const Group& group = problem.groups()[place]; j == group.members[0]) {
        Vector norms(group.size());
        for (Index k = 0; k < group.size(); ++k) norms[k] = problem.norm(group.members[k]);
        const Vector from = gather(x, group.members);
        const Vector to = group.minimiser(problem.penalty(), from, gather(products, group.members),
                                          norms.cwiseAbs2());
        ranked.emplace_back(-(to - from).cwiseProduct(norms).lpNorm<Eigen::Infinity>(), j);
      }
    }
    std::sort(ranked.begin(), ranked.end());
    ranked.erase(std::unique(ranked.begin(), ranked.end()), ranked.end());
    Indices block;
    for (const auto& [rank, j] : ranked) {
      if (std::ssize(block) >= capacity) break;
      const Index place = problem.groups().of(j);
      const Indices& whole = place == Groups::none ? Indices{j} : problem.groups()[place].members;
      block.insert(block.end(), whole.begin(), whole.end());
    }
    leaves_violators = true;
    return block;
  }

  /// Moves the best `count` to the front, and returns how many that is.
  static Index keep_best(Ranked& ranked, Index count) {
    if (count >= std::ssize(ranked)) return std::ssize(ranked);
    std::nth_element(ranked.begin(), ranked.begin() + count, ranked.end());
    return count;
  }

  void replace(Indices chosen) {
    std::sort(chosen.begin(), chosen.end());
    chosen.erase(std::unique(chosen.begin(), chosen.end()), chosen.end());
    std::vector<bool> is_old(chosen.size());
    Indices next;
    kept.clear();
    for (Index place = 0; place < std::ssize(members); ++place) {
      const auto found = std::lower_bound(chosen.begin(), chosen.end(), members[place]);
      if (found == chosen.end() || *found != members[place]) continue;
      is_old[found - chosen.begin()] = true;
      kept.push_back(place);
      next.push_back(members[place]);
    }
    for (Index k = 0; k < std::ssize(chosen); ++k) {
      if (!is_old[k]) next.push_back(chosen[k]);
    }
    members = std::move(next);
  }
};

}  // namespace southwell::detail
