#pragma once

// A separable penalty plus group norms is a sum over blocks: the groups, and the coordinates that
// are in none. Both kinds answer the same questions. `slope(j)` is the partial derivative of the
// smooth part, and all vectors are indexed by coordinate.

#include <cmath>
#include <optional>

#include "southwell/penalties/groups.hpp"

namespace southwell::detail {

struct SingleBlock {
  Index j;
  ScalarPenalty penalty;

  Coordinates members() const { return {&j, 1}; }

  /// Calls put(j, y_j) with the minimiser of the penalty plus a diagonal quadratic model at x.
  template <class Slope, class Curvature, class Put>
  void proximal_step(const Vector& x, Slope slope, Curvature curvature, Put put) const {
    put(j, penalty.minimiser(x[j], slope(j), curvature(j)));
  }

  /// The change of the penalty, without cancellation.
  double change(const Vector& from, const Vector& to) const {
    return penalty.change(from[j], to[j]);
  }

  /// See `Group::arrival_slope`.
  double arrival_slope(const Vector& from, const Vector& to) const {
    const double step = to[j] - from[j];
    return to[j] == 0 ? -penalty.l1 * std::abs(step) : penalty.derivative(to[j]) * step;
  }

  /// Calls visit(j, d_j) with the least subgradient d of the objective, in size.
  template <class Slope, class Visit>
  void for_violations(const Vector& x, Slope slope, Visit visit) const {
    visit(j, std::abs(slope(j) + penalty.subgradients(x[j]).clip(-slope(j))));
  }

  /// Whether nothing holds it at 0: it has left, or has no kink or bound there.
  bool is_active(const Vector& x) const {
    return x[j] != 0 || (penalty.l1 == 0 && penalty.box.surrounds(0));
  }

  /// The Gauss-Southwell score at 0: how far the slope exceeds what the penalty can balance, over
  /// the norm of the column. It is negative at rest.
  template <class Slope>
  double score(Slope slope, const Vector& norms) const {
    const Interval balanced = penalty.subgradients(0);
    const double excess = std::max(-slope(j) - balanced.upper, balanced.lower + slope(j));
    return excess == 0 ? 0 : excess / norms[j];
  }

  /// Whether the slope is below this share of an l1 weight.
  template <class Slope>
  bool is_well_at_rest(Slope slope, double share) const {
    return std::abs(slope(j)) < share * penalty.l1;
  }

  /// The factor on its l1 or group weight that would balance the slope, if it has such a weight.
  template <class Slope>
  std::optional<double> balancing_factor(const Vector& x, Slope slope) const {
    if (penalty.l1 == 0) return std::nullopt;
    return 1 + std::abs(slope(j) + penalty.subgradients(x[j]).clip(-slope(j))) / penalty.l1;
  }
};

/// `own[j]` is the penalty that member j has beside the norm.
template <class Penalties>
struct GroupBlock {
  const Group& group;
  const Penalties& own;

  Coordinates members() const { return group.members; }

  template <class Slope, class Curvature, class Put>
  void proximal_step(const Vector& x, Slope slope, Curvature curvature, Put put) const {
    Vector slopes(group.size()), curvatures(group.size());
    for (Index k = 0; const Index j : group.members) {
      slopes[k] = slope(j);
      curvatures[k++] = curvature(j);
    }
    const Vector y = group.minimiser(own, gather(x, group.members), slopes, curvatures);
    for (Index k = 0; const Index j : group.members) put(j, y[k++]);
  }

  double change(const Vector& from, const Vector& to) const {
    double sum = group.change(from, to);
    for (const Index j : group.members) sum += SingleBlock{j, own[j]}.change(from, to);
    return sum;
  }

  double arrival_slope(const Vector& from, const Vector& to) const {
    double sum = group.arrival_slope(from, to);
    for (const Index j : group.members) sum += SingleBlock{j, own[j]}.arrival_slope(from, to);
    return sum;
  }

  template <class Slope, class Visit>
  void for_violations(const Vector& x, Slope slope, Visit visit) const {
    const double norm = group.norm(x), share = norm > 0 ? 1 : 1 - group.weight / dual_norm(slope);
    for (Index k = 0; const Index j : group.members) {
      const double scale = group.scales[k++];
      const double total = slope(j) + (norm > 0 ? group.weight * square(scale) * x[j] / norm : 0);
      visit(j, share * std::abs(total + own[j].subgradients(x[j]).clip(-total)));
    }
  }

  bool is_active(const Vector& x) const { return group.norm(x) > 0; }

  template <class Slope>
  double score(Slope slope, const Vector& norms) const {
    return (dual_norm(slope) - group.weight) / group.norm_of([&](Index k) {
      return norms[group.members[k]] / square(group.scales[k]);
    });
  }

  /// A group is too costly to take in again to be dropped early.
  template <class Slope>
  bool is_well_at_rest(Slope /*slope*/, double /*share*/) const {
    return false;
  }

  template <class Slope>
  std::optional<double> balancing_factor(const Vector& /*x*/, Slope slope) const {
    return dual_norm(slope) / group.weight;
  }

 private:
  template <class Slope>
  double dual_norm(Slope slope) const {
    return group.dual_norm(own, [&](Index k) { return slope(group.members[k]); });
  }
};

/// Calls visit(block) on each block whose first member is listed.
template <class Penalties, class Visit>
void for_blocks(const Penalties& own, const Groups& groups, Coordinates listed, Visit visit) {
  for (const Index j : listed) {
    const Index place = groups.of(j);
    if (place == Groups::none) {
      visit(SingleBlock{j, own[j]});
    } else if (j == groups[place].members[0]) {
      visit(GroupBlock<Penalties>{groups[place], own});
    }
  }
}

}  // namespace southwell::detail
