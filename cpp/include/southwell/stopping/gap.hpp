#pragma once

#include <vector>

#include "southwell/losses/loss.hpp"
#include "southwell/models/iterate.hpp"

namespace southwell {

/// One coordinate's share of the duality gap along the dual points t u, 0 <= t <= 1.
struct DualCoordinate {
  ScalarPenalty penalty;
  double x;
  double from;  // the slope -linear_j - t a_j'u at t = 0
  double to;    // and at t = 1

  /// Narrows `scales` to those that keep the slope within `allowed`.
  void confine(const Interval& allowed, Interval& scales) const {
    const double entry = allowed.clip(from), exit = allowed.clip(to);
    if (exit != to)
      scales.upper = std::min(scales.upper, to == from ? -1 : (exit - from) / (to - from));
    if (entry != from)
      scales.lower = std::max(scales.lower, to == from ? 2 : (entry - from) / (to - from));
    if (entry != from && exit != to && (from > entry) == (to > exit)) scales.upper = -1;
  }

  double gap(double t) const {
    return penalty.fenchel_gap(x, penalty.slopes().clip(t == 1 ? to : from + t * (to - from)));
  }
};

/// The duality gap at the best of a few multiples t u of the loss's gradient, as a sum of
/// Fenchel-Young gaps, each at least 0. Coordinates that are not listed must have none for t up to
/// `largest`, which is at most 1.
inline double duality_gap(const Loss& loss, const Fit& fit, const Vector& u, bool u_is_gradient,
                          const std::vector<DualCoordinate>& coordinates, double largest) {
  Interval feasible{0, largest}, tight = feasible;
  for (const DualCoordinate& c : coordinates) {
    c.confine(c.penalty.slopes(), feasible);
    // A far bound or a small ridge makes any slope feasible but dear; scaling back can cost less.
    const Interval balanced = c.penalty.subgradients(c.x);
    c.confine({std::min(balanced.lower, -c.penalty.l1), std::max(balanced.upper, c.penalty.l1)},
              tight);
  }
  const auto gap_at = [&](double t) {
    if (!feasible.contains(t)) return infinity;
    double sum = 0;
    if (t != 1 || !u_is_gradient)
      sum = std::max(fit.value + loss.conjugate(u, t) - t * u.dot(fit.z), 0.0);
    for (const DualCoordinate& c : coordinates) sum += c.gap(t);
    return std::isnan(sum) ? infinity : sum;
  };
  double gap = gap_at(feasible.upper);
  if (tight.upper < feasible.upper) gap = std::min(gap, gap_at(tight.upper));
  if (gap > fit.value && tight.upper > 0) gap = std::min(gap, gap_at(0));
  return gap;
}

}  // namespace southwell
