#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "southwell/linear_model/point.hpp"
#include "southwell/proofs/verdict.hpp"

namespace southwell::detail {

/// A number that is known to within an error.
struct Inexact {
  double value = 0, error = 0;
};

/// The checker of dual points: the duality gap at x along t u, 0 <= t <= 1.
///
/// It is a sum of Fenchel-Young gaps, each at least 0: one for the loss, and one for each
/// coordinate or group, whose penalty must balance the slope -t a_j'u - linear_j. Each also limits
/// the t at which it is finite. A slope counts at the worse end of its error, so nothing is
/// excused.
class DualityGap {
 public:
  /// Adds the listed coordinates, which hold all of a group or none. All others must be at rest at
  /// 0. slope_of(j) is the slope for t = 1.
  template <class SlopeOf>
  DualityGap(const Problem& problem, const Vector& x, const Indices& listed,
             const SlopeOf& slope_of) {
    problem.for_blocks(listed, [&](const auto& block) { add(block, problem, x, slope_of); });
  }

  struct Scaled {
    double gap, scale;
  };

  /// The least gap over a few t. `loss_gap(t)` is the loss's share, and `loss` its value. Where the
  /// other shares already exceed `hopeless`, only t = 0 is tried, which is the cheapest.
  Scaled value(const std::function<double(double)>& loss_gap, double loss,
               double hopeless = infinity) const {
    Interval feasible{0, largest_}, tight = feasible;
    for (const Coordinate& c : coordinates_) {
      c.confine(c.penalty.slopes(), feasible);
      // A far bound or a small ridge makes any slope feasible but costly; scaling back can cost
      // less.
      const Interval balanced = c.penalty.subgradients(c.x);
      c.confine({std::min(balanced.lower, -c.penalty.l1), std::max(balanced.upper, c.penalty.l1)},
                tight);
    }
    Scaled best{infinity, 0};
    const auto consider = [&](double t) {
      if (!feasible.contains(t)) return;
      double sum = std::max(group_values_ - t * group_products_, 0.0) + ridges_.gap(t);
      for (const Coordinate& c : coordinates_) sum += c.gap(t);
      if (!(sum < best.gap) || (t > 0 && sum > hopeless && feasible.contains(0))) return;
      sum = (1 + sum_error(std::ssize(coordinates_) + ridges_.count + 16)) * sum + loss_gap(t);
      if (sum < best.gap) best = {sum, t};
    };
    consider(feasible.upper);
    if (tight.upper < feasible.upper) consider(tight.upper);
    if (best.gap > loss && std::min(tight.upper, feasible.upper) != 0) consider(0);
    return best;
  }

 private:
  struct Coordinate {
    ScalarPenalty penalty;
    double x;
    double from;  // the slope at t = 0
    Interval to;  // and at t = 1

    /// Narrows `scales` to those that keep the slope within `allowed`.
    void confine(const Interval& allowed, Interval& scales) const {
      for (const double end : {to.lower, to.upper}) {
        const double entry = allowed.clip(from), exit = allowed.clip(end);
        if (std::isnan(end) || (entry != from && exit == entry && exit != end)) {
          scales.upper = -1;  // outside on one side all the way
          return;
        }
        // The quotients round, so they are moved inwards.
        if (exit != end)
          scales.upper = std::min(scales.upper, (1 - 2 * epsilon) * (exit - from) / (end - from));
        if (entry != from && entry != end)
          scales.lower = std::max(scales.lower, (1 + 2 * epsilon) * (entry - from) / (end - from));
        if (entry != from && entry == end) scales.lower = 1;
      }
    }

    /// A conjugate is convex, so it is largest at an end.
    double gap(double t) const {
      const auto at = [&](double end) {
        return penalty.fenchel_gap(x,
                                   penalty.slopes().clip(t == 1 ? end : from + t * (end - from)));
      };
      return to.lower == to.upper ? at(to.lower) : std::max(at(to.lower), at(to.upper));
    }
  };

  /// The coordinates with a ridge alone. The root of their gap is convex in t, so its ends bound
  /// it.
  struct Ridges {
    double at_zero = 0, at_one = 0;
    Index count = 0;

    void add(double l2, double x, const Inexact& slope) {
      const double pull = l2 * x,
                   miss = std::abs(slope.value - pull) + slope.error + epsilon * std::abs(pull);
      at_zero += 0.5 * pull * x;
      at_one += 0.5 * (miss / l2) * miss;
      ++count;
    }

    double gap(double t) const {
      return t == 0 ? at_zero : square(t * std::sqrt(at_one) + (1 - t) * std::sqrt(at_zero));
    }
  };

  /// Allows only t with t size <= room.
  void limit(double size, double room) {
    if (!(size * largest_ <= room)) largest_ = size > 0 ? (1 - epsilon) * room / size : 0;
  }

  template <class SlopeOf>
  void add(const SingleBlock& block, const Problem& problem, const Vector& x,
           const SlopeOf& slope_of) {
    const auto& [j, penalty] = block;
    const auto [slope, error] = slope_of(j);
    const double from = -problem.linear()[j];
    // Early on there are thousands of these, and all they do is limit t.
    if (x[j] == 0 && from == 0 && penalty.is_plain())
      return limit(std::abs(slope) + error, penalty.l1);
    if (from == 0 && penalty.is_ridge()) return ridges_.add(penalty.l2, x[j], {slope, error});
    coordinates_.push_back({penalty, x[j], from, {slope - error, slope + error}});
  }

  /// Each slope is split into what the member's own penalty would balance at a solution and a rest
  /// for the group norm; any split gives a true bound.
  template <class SlopeOf>
  void add(const GroupBlock<SeparablePenalty>& block, const Problem& /*problem*/, const Vector& x,
           const SlopeOf& slope_of) {
    const Group& group = block.group;
    const SeparablePenalty& own = block.own;
    const double norm = group.norm(x), error = sum_error(group.size() + 4);
    double squares = 0;
    for (Index k = 0; k < group.size(); ++k) {
      const Index j = group.members[k];
      const Inexact slope = slope_of(j);
      const double ideal = norm > 0 ? group.weight * square(group.scales[k]) * x[j] / norm : 0;
      const double balanced = own[j].subgradients(x[j]).clip(slope.value - ideal);
      const double rest = slope.value - balanced;
      if (x[j] != 0) coordinates_.push_back({own[j], x[j], 0, {balanced, balanced}});
      squares += square((std::abs(rest) + slope.error) / group.scales[k]);
      group_products_ += rest * x[j] - slope.error * std::abs(x[j]);
    }
    limit((1 + error) * std::sqrt(squares), group.weight);
    group_values_ += (1 + error) * group.weight * norm;
  }

  std::vector<Coordinate> coordinates_;
  Ridges ridges_;
  double largest_ = 1;
  double group_values_ = 0, group_products_ = 0;
};

/// `find_unsettled` for a problem with groups.
inline Indices find_unsettled_blocks(const Problem& problem, const Vector& x,
                                     const Vector& gradient, double margin) {
  Indices unsettled;
  for (const Index j : problem.groups().lone()) {
    if (x[j] != 0 || !(std::abs(gradient[j]) + margin <= problem.penalty().l1[j]))
      unsettled.push_back(j);
  }
  for (const Group& group : problem.groups()) {
    if (group.is_plainly_at_rest(x, gradient, margin)) continue;
    const auto unbalanced = [&] {
      return group.dual_norm(problem.penalty(), [&](Index k) {
        return gradient[group.members[k]];
      }) + group.norm_of([&](Index k) { return margin / square(group.scales[k]); });
    };
    if (group.norm(x) == 0 && unbalanced() <= group.weight) continue;
    unsettled.insert(unsettled.end(), group.members.begin(), group.members.end());
  }
  return unsettled;
}

/// The coordinates that may not be at rest at 0 when the loss has a gradient within `margin` of
/// `gradient`. No other adds to a gap or a residual. A group is listed whole or not at all.
inline Indices find_unsettled(const Problem& problem, const Vector& x, const Vector& gradient,
                              double margin = 0) {
  if (!problem.groups().empty()) return find_unsettled_blocks(problem, x, gradient, margin);
  const PerCoordinate &l1 = problem.penalty().l1, &linear = problem.linear();
  const PerCoordinate& lower = problem.penalty().lower;
  const auto beyond = [&](const Vector& slopes) { return places_beyond(x, slopes, l1, 1, margin); };
  Indices unsettled = !linear.is_uniform()
                          ? beyond(gradient.cwiseAbs() + (1 + epsilon) * linear.values().cwiseAbs())
                      : lower.is_uniform() && lower[0] == 0
                          ? places_beyond(x, (margin - gradient.array()).max(0.0).matrix(), l1)
                          : beyond(gradient);
  // Without an l1 weight the margin lists even the empty columns, of which text has many.
  if (l1[0] == 0 && linear.is_uniform())
    std::erase_if(unsettled, [&](Index j) { return x[j] == 0 && problem.norm(j) == 0; });
  return unsettled;
}

/// The terms of the objective beside the loss, over coordinates that include the support.
struct PenaltySums {
  double value = 0;
  double size = 0;  // of their terms
  /// sum_j (norm_j x_j)^2 over the total weight: how large a prediction's terms are.
  double squared_terms = 0;

  PenaltySums(const Problem& problem, const Vector& x, const Indices& listed) {
    CompensatedSum sum;
    std::vector<bool> is_added(problem.groups().size());
    for (const Index j : listed) {
      if (x[j] == 0) continue;
      if (const Index place = problem.groups().of(j); place != Groups::none && !is_added[place]) {
        is_added[place] = true;
        const Group& group = problem.groups()[place];
        const double norm = group.value(x);
        sum.add(norm);
        size += norm * (1 + static_cast<double>(group.size()) / 16);  // a norm is a plain sum
      }
      const double penalty = problem.penalty()[j].value(x[j]), linear = problem.linear()[j] * x[j];
      sum.add(penalty);
      if (linear != 0) sum.add(linear);
      size += penalty + std::abs(linear);
      squared_terms += square(problem.norm(j) * x[j]);
    }
    value = sum.value();
    squared_terms /= problem.loss().total_weight();
  }

  /// The objective and its rounding, without a gap. `h` and `hzz` are as in `RowSums`.
  ///
  /// Negligible is what rounding x to doubles costs: a few ulps of each prediction's terms. Terms
  /// so large that the predictions lose half their digits are the fault of x, and do not count.
  Bound with_loss(const Loss& loss, const Inexact& fit, double h, double hzz) const {
    // A flat row is as near to the edge of its flat part as the others.
    const double spread =
        loss.has_flat_parts() && h > 0 ? std::max(loss.total_weight() / h, 1.0) : 1;
    h *= spread;
    hzz *= spread;
    const double perturbation =
        512 * square(epsilon) * (hzz + (squared_terms + (loss.is_exponential() ? 1 : 0)) * h);
    const double most = epsilon * (hzz + (loss.is_exponential() ? epsilon * 512 * h : 0));
    return {
        .objective = fit.value + value,
        .rounding = fit.error + 4 * epsilon * size + epsilon * std::abs(fit.value),
        .negligible = std::min(perturbation, most) + 16 * epsilon * (size + std::abs(fit.value))};
  }
};

/// The objective at a point, without its rounding.
inline double objective_at(const Problem& problem, const Point& point) {
  return point.loss() + PenaltySums(problem, point.x, nonzero_places(point.x)).value;
}

}  // namespace southwell::detail
