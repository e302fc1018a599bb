#pragma once

#include <functional>
#include <vector>

#include "southwell/penalties/groups.hpp"

namespace southwell::detail {

/// The duality gap along the dual points t u, 0 <= t <= 1, where u is the gradient of the loss.
///
/// It is a sum of Fenchel-Young gaps, each at least 0: one for the loss, and one for each
/// coordinate or group that is added here. Each also limits the t at which it is finite.
///
/// A slope within `slack`, its own rounding error, of optimal counts as optimal. No t could
/// otherwise satisfy a coordinate that has no penalty and an open side. The bound is then exact for
/// a linear term that differs by that rounding. What that hides grows with the distance to the
/// solution, as the gap does, so the gap is raised by a small share of itself.
class DualityGap {
 public:
  /// Adds a coordinate at x whose partial derivative is product + linear. Returns by how much that
  /// misses the optimality condition.
  double add(const ScalarPenalty& penalty, double x, double product, double linear, double slack) {
    const double slope = -product - linear;
    slack = known(slack);
    if (x == 0 && linear == 0 && penalty.is_plain()) {
      // Early on there are thousands of these, and all they do is limit t.
      const double size = std::abs(slope) - slack;
      limit(size, penalty.l1);
      return std::max(size - penalty.l1, 0.0);
    }
    const double optimal = penalty.subgradients(x).clip(slope);
    const double miss = std::max(std::abs(slope - optimal) - slack, 0.0);
    const double excused = miss > 0 ? 0 : std::abs(optimal - slope);
    if (excused > 0 && penalty.l1 + penalty.l2 == 0) used_ = std::max(used_, excused / slack);
    coordinates_.push_back({penalty, x, -linear, miss > 0 ? slope : optimal, excused, slack});
    return miss;
  }

  /// Adds a group. Each slope is split into what the member's own penalty would balance at a
  /// solution and a rest for the group norm; any split gives a true bound. Reports the misses to
  /// miss(j, size).
  void add(const Group& group, const SeparablePenalty& own, const Vector& x, const Vector& products,
           const std::function<double(Index)>& slack,
           const std::function<void(Index, double)>& miss) {
    const double norm = group.norm(x);
    Vector rest(group.size());
    for (Index k = 0; k < group.size(); ++k) {
      const Index j = group.members[k];
      const double slope = -products[j],
                   ideal = norm > 0 ? group.weight * square(group.scales[k]) * x[j] / norm : 0;
      const double balanced = own[j].subgradients(x[j]).clip(slope - ideal);
      const double leeway = known(slack(j));
      rest[k] = Interval{slope - balanced - leeway, slope - balanced + leeway}.clip(ideal);
      if (x[j] != 0) coordinates_.push_back({own[j], x[j], 0, balanced});
      if (norm > 0) miss(j, std::abs(rest[k] - ideal));
      group_products_ += rest[k] * x[j];
    }
    const double pull = group.norm_of([&](Index k) { return rest[k] / square(group.scales[k]); });
    for (Index k = 0; k < group.size() && norm == 0 && pull > group.weight; ++k) {
      miss(group.members[k], std::abs(rest[k]) * (1 - group.weight / pull));
    }
    limit(pull, group.weight);
    group_values_ += group.weight * norm;
  }

  /// Call after the last `add`. Adds to the gap what may hide behind the excused errors, and
  /// returns that. It counts only where a penalty is weak beside them.
  double cover_weak_penalties() {
    for (const Coordinate& c : coordinates_) {
      const double error = std::max(c.excused, used_ * c.slack), value = c.penalty.value(c.x);
      double most = 2 * error >= c.penalty.l1 ? 2 * value : c.excused * std::abs(c.x);
      if (c.penalty.l2 > 0) most = std::min(most, square(error) / c.penalty.l2);
      if (most > 1e-9 * value) hidden_ += most;
    }
    return hidden_;
  }

  /// Allows only t with t size <= room.
  void limit(double size, double room) {
    if (size * largest_ > room) largest_ = room / size;
  }

  /// The least gap over a few t. `loss_gap(t)` is the loss's share, and `loss` its value. Where
  /// the other shares already exceed `hopeless`, only t = 0 is tried, which is the cheapest.
  double value(const std::function<double(double)>& loss_gap, double loss, double hopeless) const {
    Interval feasible{0, largest_}, tight = feasible;
    for (const Coordinate& c : coordinates_) {
      c.confine(c.penalty.slopes(), feasible);
      // A far bound or a small ridge makes any slope feasible but dear; scaling back can cost less.
      const Interval balanced = c.penalty.subgradients(c.x);
      c.confine({std::min(balanced.lower, -c.penalty.l1), std::max(balanced.upper, c.penalty.l1)},
                tight);
    }
    const auto gap_at = [&](double t) {
      if (!feasible.contains(t)) return infinity;
      double sum = t * hidden_ + std::max(group_values_ - t * group_products_, 0.0);
      for (const Coordinate& c : coordinates_) sum += c.gap(t);
      if (t > 0 && sum > hopeless && feasible.contains(0)) return infinity;
      sum += std::max(loss_gap(t), 0.0);
      return std::isnan(sum) ? infinity : sum;
    };
    double gap = gap_at(feasible.upper);
    if (tight.upper < feasible.upper) gap = std::min(gap, gap_at(tight.upper));
    if (gap > loss && std::min(tight.upper, feasible.upper) != 0) gap = std::min(gap, gap_at(0));
    return (1 + 1e-7) * gap;
  }

 private:
  /// An estimate of rounding that has overflowed would excuse any slope.
  static double known(double slack) { return slack < infinity ? slack : 0; }

  struct Coordinate {
    ScalarPenalty penalty;
    double x;
    double from;  // the slope that the penalty must balance at t = 0
    double to;    // and at t = 1
    double excused = 0, slack = 0;

    /// Narrows `scales` to those that keep the slope within `allowed`.
    void confine(const Interval& allowed, Interval& scales) const {
      const double entry = allowed.clip(from), exit = allowed.clip(to);
      if (entry != from && exit == entry && exit != to) {
        scales.upper = -1;  // outside on one side all the way
        return;
      }
      if (exit != to) scales.upper = std::min(scales.upper, (exit - from) / (to - from));
      if (entry != from) scales.lower = std::max(scales.lower, (entry - from) / (to - from));
    }

    double gap(double t) const {
      return penalty.fenchel_gap(x, penalty.slopes().clip(t == 1 ? to : from + t * (to - from)));
    }
  };

  std::vector<Coordinate> coordinates_;
  double largest_ = 1, hidden_ = 0;
  double used_ = 0;  // the largest share of its slack that a coordinate with no penalty needs
  double group_values_ = 0, group_products_ = 0;
};

}  // namespace southwell::detail
