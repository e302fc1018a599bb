#pragma once

#include <utility>
#include <vector>

#include "southwell/models/problem.hpp"

namespace southwell {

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
    if (problem.cols() <= 64) {  // rounds spent on choosing would cost more than they save
      kept = members;
      members = all_indices(problem.cols());
      return;
    }
    // Negated, so that the best sorts first: how far the slope exceeds what the penalty can
    // balance.
    const auto rank_of = [&](Index j) {
      const double slope = -products[j] - problem.linear()[j];
      const Interval balanced = problem.penalty()[j].subgradients(0);
      const double excess = std::max(slope - balanced.upper, balanced.lower - slope);
      return excess == 0 ? 0 : -excess / problem.norm(j);
    };
    Ranked violators;
    Indices chosen;
    for (const Index j : unsettled) {
      if (x[j] != 0) {
        chosen.push_back(j);
      } else if (const double rank = rank_of(j); rank < 0) {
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
      if (x[j] == 0 && !(rank_of(j) < 0)) resting.emplace_back(rank_of(j), j);
    }
    const Index spare = std::max(least_growth, 3 * support / 10);
    resting.resize(keep_best(resting, spare));
    for (const auto& entry : resting) chosen.push_back(entry.second);
    replace(std::move(chosen));
  }

 private:
  static constexpr Index least_growth = 50;
  using Ranked = std::vector<std::pair<double, Index>>;

  /// How many violators to take in. The set grows faster while most newcomers join the support, and
  /// by as much as is cheap beside a pass.
  Index room(const Problem& problem, const Vector& x, Index support, Ranked& violators) const {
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

  /// Moves the best `count` to the front, and returns how many that is.
  static Index keep_best(Ranked& ranked, Index count) {
    if (count >= std::ssize(ranked)) return std::ssize(ranked);
    std::nth_element(ranked.begin(), ranked.begin() + count, ranked.end());
    return count;
  }

  void replace(Indices chosen) {
    std::sort(chosen.begin(), chosen.end());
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

}  // namespace southwell
