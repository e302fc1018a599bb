#pragma once

#include <utility>
#include <vector>

#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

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
    is_chosen_.resize(problem.cols());
    if (takes_all(problem)) {
      replace(all_indices(problem.cols()));
      leaves_violators = false;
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
    violators.reserve(unsettled.size());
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
      const double rank = rank_of(j), l1 = problem.penalty().l1[j];
      // A Hessian that is rebuilt anyway has no products to lose.
      const bool is_far = !problem.loss().is_quadratic() && l1 > 0 &&
                          groups.of(j) == Groups::none &&
                          std::abs(products[j] + problem.linear()[j]) < 0.85 * l1;
      if (rank >= 0 && !is_far) resting.emplace_back(rank, j);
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
    replace(chosen);
  }

 private:
  static constexpr Index least_growth = 50;
  static constexpr Index wary_growth = 30;     // where the Hessian is rebuilt at each step
  static constexpr Index remote_growth = 256;  // a round is dear beside a Hessian of this size
  /// A rank is how far the slope exceeds what the penalty can balance at 0, over the column's norm;
  /// negated, so that the best sorts first. Coordinates that are not 0, or have no kink there, are
  /// in.
  using Ranked = std::vector<std::pair<double, Index>>;
  static constexpr double certain = -infinity;

  /// With few columns, rounds spent on choosing cost more than they save, unless a tall Hessian has
  /// to be built again and again.
  static bool takes_all(const Problem& problem) {
    if (problem.cluster())
      return problem.cols() <= std::min(problem.cluster()->capacity, remote_growth);
    const bool is_light = problem.loss().is_quadratic() || problem.matrix().pass_cost() < 5e4;
    return problem.cols() <= (is_light ? 64 : 12);
  }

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
    const Index least =
        keep_best(violators, problem.loss().is_quadratic() ? least_growth : wary_growth);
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
    if (20 * count < std::ssize(ranked)) {
      std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
    } else {
      std::nth_element(ranked.begin(), ranked.begin() + count, ranked.end());
    }
    return count;
  }

  void replace(const Indices& chosen) {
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

  std::vector<bool> is_chosen_;
};

}  // namespace southwell::detail
