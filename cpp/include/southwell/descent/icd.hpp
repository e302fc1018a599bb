#pragma once

#include "southwell/descent/block_minimum.hpp"
#include "southwell/descent/block_order.hpp"
#include "southwell/descent/descent.hpp"

namespace southwell::detail {

/// Definition 2.7, for the partial derivative g of the smooth part.
inline bool is_nearly_optimal(const ScalarPenalty& penalty, double x, double g, double accuracy) {
  const Interval around{x - accuracy, x + accuracy};
  const double slope = g + penalty.l2 * x, l1 = penalty.l1;
  // The subgradients anywhere near x, which also covers a box that excludes 0.
  const double least =
      around.lower <= penalty.box.lower ? -infinity : (around.lower > 0 ? l1 : -l1);
  const double most = around.upper >= penalty.box.upper ? infinity : (around.upper < 0 ? -l1 : l1);
  return least - accuracy <= -slope && -slope <= most + accuracy;
}

class ICDStepper final : public Stepper {
 public:
  ICDStepper(Composite& state, const ICD& settings, bool has_intercept)
      : state_(state),
        settings_(settings),
        blocks_(state, has_intercept, {}, settings.order),
        armijo_{settings.sigma, settings.beta},
        before_(state.size()),
        last_slope_(state.size()) {
    require_between("decay", settings.decay, 0, 1);
    require_between("delta", settings.delta, 0, infinity);
    require(settings.floor >= 0, "floor is ", settings.floor, "; it must be at least 0");
    require(settings.max_inner >= 1, "max_inner is ", settings.max_inner,
            "; it must be at least 1");
    require_between("omega", settings.omega, 0, 2);
    require_between("sigma", settings.sigma, 0, 1);
    require_between("beta", settings.beta, 0, 1);
  }

  bool step() override {
    const Index pass = count_++ / period();
    const Coordinates block = blocks_[blocks_.next()];
    for (const Index j : block) before_[j] = state_.x()[j];
    ++state_.run.counts.updates;
    double change = solve_inexactly(block, static_cast<double>(pass));
    if (settings_.compare && block.size() == 1) change += compare(block);
    relax_block(state_, block, before_, settings_.omega, change);
    return std::ranges::any_of(block, [&](Index j) { return state_.x()[j] != before_[j]; });
  }

  Index period() const override { return blocks_.period(); }

 private:
  /// Algorithm 1. Returns the change in the objective, and leaves `slope` current.
  double solve_inexactly(Coordinates block, double pass) {
    double change = 0, secant = 1;
    state_.differentiate(block);
    for (Index inner = 0; inner < settings_.max_inner; ++inner) {
      if (settings_.scaling == ICD::Scaling::newton) state_.measure_curvature(block);
      if (settings_.scaling != ICD::Scaling::newton) state_.set_curvature(block, secant);
      state_.proximal_step(block);
      const LineStep step = armijo_step(state_, block, armijo_, state_.linear_change(block));
      if (step.length == 0) break;
      change += step.change;
      for (const Index j : block) last_slope_[j] = state_.slope[j];
      state_.differentiate(block);

      double moved = 0, length = 0, rise = 0;
      for (const Index j : block) {
        const double d = state_.x()[j] - state_.model.anchor()[j];
        moved += square(state_.x()[j] - before_[j]);
        length += d * d;
        rise += d * (state_.slope[j] - last_slope_[j]);
      }
      if (settings_.scaling == ICD::Scaling::secant && rise > 0 && length > 0)
        secant = rise / length;
      const double relative = std::pow(settings_.decay, pass) * std::sqrt(moved);
      const double accuracy = pass > 0 ? std::min(settings_.delta / pass, relative) : relative;
      if (passes(block, std::max(settings_.floor, accuracy))) break;
      // The schedule soon asks for more than the arithmetic has.
      if (step.change >= 1e-20 * change - square(epsilon) * state_.magnitude) break;
    }
    return change;
  }

  bool passes(Coordinates block, double accuracy) {
    const Index j = block[0];
    if (const ScalarPenalty* scalar = state_.penalty.scalar(j))
      return is_nearly_optimal(*scalar, state_.x()[j], state_.slope[j], accuracy);
    state_.set_curvature(block, 1);
    state_.proximal_step(block);
    return state_.squared_length(block) <= square(accuracy);
  }

  /// Moves to the lower bound, 0 or the upper bound if that is better. Only points downhill are
  /// tried, since no other can be better if f is convex.
  double compare(Coordinates alone) {
    const Index j = alone[0];
    const ScalarPenalty* scalar = state_.penalty.scalar(j);
    if (!scalar) return 0;
    double total = 0;
    for (const double point : {scalar->box.lower, scalar->box.clip(0), scalar->box.upper}) {
      state_.target[j] = point;
      if (!std::isfinite(point) || !(state_.linear_change(alone) < 0)) continue;
      state_.focus(alone);
      ++state_.run.counts.functions;
      if (const double change = state_.try_step(1); change < 0) {
        total += change;
        state_.differentiate(alone);
      } else {
        state_.model.undo_trial();
      }
    }
    return total;
  }

  Composite& state_;
  const ICD& settings_;
  BlockOrder blocks_;
  Armijo armijo_;
  Index count_ = 0;
  Vector before_, last_slope_;
};

}  // namespace southwell::detail
