#pragma once

#include "southwell/descent/block_minimum.hpp"
#include "southwell/descent/descent.hpp"
#include "southwell/descent/gauss_southwell.hpp"

namespace southwell::detail {

class CDStepper final : public Stepper {
 public:
  CDStepper(Composite& state, const CD& settings, bool has_intercept)
      : state_(state),
        settings_(settings),
        blocks_(state, has_intercept, settings.blocks, settings.order, true),
        before_(state.size()) {
    require(0 < settings.beta && settings.beta <= 1, "beta is ", settings.beta,
            "; it must be above 0 and at most 1");
    require_between("omega", settings.omega, 0, 2);
  }

  bool step() override {
    const Coordinates block = blocks_[choose()];
    for (const Index j : block) before_[j] = state_.x()[j];
    const double change = minimise_block(state_, block);
    relax_block(state_, block, before_, settings_.omega, change);
    ++state_.run.counts.updates;
    moved_ = std::ranges::any_of(block, [&](Index j) { return state_.x()[j] != before_[j]; });
    return moved_;
  }

  Index period() const override { return blocks_.period(); }

 private:
  /// Returns a block whose partial derivatives are current. When rounding holds the greedy choice
  /// still, the others get their turns.
  Index choose() {
    if (settings_.rule == CD::Rule::cyclic || !moved_) {
      const Index k = blocks_.next();
      state_.differentiate(blocks_[k]);
      return k;
    }
    state_.differentiate(state_.all);
    state_.curvature.setOnes();
    state_.proximal_step(state_.all);
    ranking_.score_lengths(state_, blocks_);
    return ranking_.next(blocks_, settings_.beta);
  }

  Composite& state_;
  const CD& settings_;
  BlockOrder blocks_;
  GaussSouthwell ranking_;
  Vector before_;
  bool moved_ = true;
};

}  // namespace southwell::detail
