#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "southwell/checkers/bound.hpp"
#include "southwell/linear_model/problem.hpp"
#include "southwell/linear_model/row_sums.hpp"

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
               double hopeless = infinity) const;

 private:
  struct Coordinate {
    ScalarPenalty penalty;
    double x;
    double from;  // the slope at t = 0
    Interval to;  // and at t = 1

    /// Narrows `scales` to those that keep the slope within `allowed`.
    void confine(const Interval& allowed, Interval& scales) const;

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

    double gap(double t) const;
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

/// The coordinates that may not be at rest at 0 when the loss has a gradient within `margin` of
/// `gradient`. No other adds to a gap or a residual. A group is listed whole or not at all.
Indices find_unsettled(const Problem& problem, const Vector& x, const Vector& gradient,
                       double margin = 0);

/// max |x - prox(x - gradient)| over the listed coordinates, which hold all of a group or none.
/// `gradient` is that of the loss.
double natural_residual(const Problem& problem, const Vector& x, const Vector& gradient,
                        const Indices& listed);

/// The least ridge weight among the coordinates that can move; see `Answer::modulus`.
double convexity_modulus(const Problem& problem);

/// The terms of the objective beside the loss, over coordinates that include the support.
struct PenaltySums {
  double value = 0;
  double size = 0;  // of their terms
  /// sum_j (norm_j x_j)^2 over the total weight: how large a prediction's terms are.
  double squared_terms = 0;

  PenaltySums(const Problem& problem, const Vector& x, const Indices& listed);

  /// The objective and its rounding, without a gap. `h` and `hzz` are as in `RowSums`.
  ///
  /// Negligible is what rounding x to doubles costs: a few ulps of each prediction's terms. Terms
  /// so large that the predictions lose half their digits are the fault of x, and do not count.
  Bound with_loss(const Loss& loss, const Inexact& fit, double h, double hzz) const;
};

/// The objective at a point as it is returned, where plain arithmetic gave the loss this `value`.
/// The intercept goes with the shifted columns, and `listed` includes the support.
Bound objective_bound(const Problem& problem, const Vector& at, double intercept, double value,
                      const RowSums& own, const Indices& listed);

}  // namespace southwell::detail
