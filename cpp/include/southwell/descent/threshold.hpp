#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "southwell/descent/block_order.hpp"
#include "southwell/descent/descent.hpp"
#include "southwell/descent/line_steps.hpp"

namespace southwell::detail {

class ThresholdStepper final : public Stepper {
 public:
  ThresholdStepper(Composite& state, const Threshold& settings, bool has_intercept)
      : state_(state),
        settings_(settings),
        blocks_(state, has_intercept, settings.blocks, settings.order),
        armijo_{settings.beta, settings.theta},
        delta_(settings.delta.value_or(infinity)),
        lipschitz_(settings.lipschitz),
        adjustments_(Vector::Ones(blocks_.size())),
        is_chosen_(blocks_.size(), false) {
    validate();
    if (settings.step == Threshold::Step::lipschitz && !lipschitz_) bound_quadratic();
  }

  bool step() override {
    for (const Index k : chosen_) is_chosen_[k] = false;
    chosen_.clear();
    members_.clear();
    if (settings_.rule == Threshold::Rule::threshold && scan()) return true;
    if (settings_.rule == Threshold::Rule::cyclic) choose_next();
    if (settings_.rule == Threshold::Rule::full || settings_.rule == Threshold::Rule::greedy)
      choose_among_all();
    state_.run.counts.updates += std::ssize(chosen_);
    if (state_.is_at_target(members_)) return false;
    const bool moved = descend() > 0;
    if (!moved) delta_ *= settings_.nu;  // or a block that rounding holds still would bar the rest
    return moved;
  }

  Index period() const override {
    return settings_.rule == Threshold::Rule::full ? 1 : blocks_.period();
  }

  /// |x - y(x)|.
  double paper_measure(double /*residual*/) override {
    state_.model.partials(state_.all, state_.slope);
    propose_all();
    return std::sqrt(state_.squared_length(state_.all));
  }

 private:
  void validate() const {
    const Threshold& s = settings_;
    require(s.cycle == 1 || s.cycle == 2, "cycle is ", s.cycle, "; it must be 1 or 2");
    require_between("beta", s.beta, 0, 1);
    require_between("theta", s.theta, 0, 1);
    require_between("nu", s.nu, 0, 1);
    require_between("delta", s.delta.value_or(1), 0, infinity);
    require(s.blocks_per_step >= 1, "blocks_per_step is ", s.blocks_per_step,
            "; it must be at least 1");
    const auto [few, many] = s.adaptive.value_or(std::pair<Index, Index>{1, 1});
    require(1 <= few && few <= many, "adaptive is (", few, ", ", many,
            "); it needs 1 <= few <= many");
    const auto check = [&](const char* name, const std::optional<PerCoordinate>& given) {
      if (!given) return;
      if (!given->is_uniform())
        require_size(name, given->values().size(), blocks_.size(), "block (an intercept is one)");
      given->validate(
          name, blocks_.size(), [](double v) { return v > 0 && v < infinity; },
          "it must be positive and finite");
    };
    check("alpha", s.alpha);
    check("lipschitz", s.lipschitz);
  }

  /// The trace of a block of a semidefinite Hessian bounds its norm.
  void bound_quadratic() {
    require(state_.model.is_quadratic(),
            "the step 'lipschitz' needs the setting lipschitz, unless f is a quadratic");
    state_.model.curvatures(state_.all, state_.curvature);
    Vector traces = Vector::Zero(blocks_.size());
    for (Index k = 0; k < blocks_.size(); ++k) {
      for (const Index j : blocks_[k]) traces[k] += std::abs(state_.curvature[j]);
      traces[k] = std::max(traces[k], 1e-100);
    }
    lipschitz_ = PerCoordinate(traces);
  }

  /// Sets the curvature of block k to 1 / alpha.
  void scale(Index k) {
    if (settings_.alpha) return state_.set_curvature(blocks_[k], 1 / (*settings_.alpha)[k]);
    if (lipschitz_) return state_.set_curvature(blocks_[k], (*lipschitz_)[k]);
    state_.measure_curvature(blocks_[k]);
    state_.equalise_curvature(blocks_[k]);
    for (const Index j : blocks_[k]) state_.curvature[j] *= adjustments_[k];
  }

  void propose_all() {
    for (Index k = 0; k < blocks_.size(); ++k) scale(k);
    state_.proximal_step(state_.all);
  }

  /// The length of block k's step: over alpha if each block has its own (section 4.2), and over its
  /// root, which frees it of the block's units, if alpha is ours to choose.
  double score(Index k) const {
    const Coordinates block = blocks_[k];
    if (!settings_.alpha) return std::sqrt(state_.energy(block));
    const double length = std::sqrt(state_.squared_length(block));
    return settings_.alpha->is_uniform() ? length : length * state_.curvature[block[0]];
  }

  double examine(Index k) {
    state_.differentiate(blocks_[k]);
    scale(k);
    state_.proximal_step(blocks_[k]);
    return score(k);
  }

  void choose(Index k) {
    is_chosen_[k] = true;
    chosen_.push_back(k);
    members_.insert(members_.end(), blocks_[k].begin(), blocks_[k].end());
  }

  void choose_next() {
    choose(blocks_.next());
    examine(chosen_[0]);
  }

  void choose_among_all() {
    state_.differentiate(state_.all);
    propose_all();
    Index best = 0;
    for (Index k = 0; k < blocks_.size(); ++k) {
      if (settings_.rule == Threshold::Rule::full) choose(k);
      if (score(k) > score(best)) best = k;
    }
    if (chosen_.empty()) choose(best);
  }

  /// Goes on from the last block examined to the next that reach the threshold, lowering that
  /// whenever none does. Returns true if instead the end of a stage moved x.
  bool scan() {
    while (true) {
      double best = 0;
      for (Index trial = 1; trial <= blocks_.period(); ++trial) {
        const Index k = blocks_.next();
        if (is_chosen_[k]) continue;
        const double found = examine(k);
        best = std::max(best, found);
        if (found >= delta_ && found > 0) {
          if (chosen_.empty() && settings_.adaptive && trial < settings_.adaptive->first)
            delta_ /= settings_.nu;
          choose(k);
          if (std::ssize(chosen_) == settings_.blocks_per_step) break;
        } else if (chosen_.empty() && settings_.adaptive &&
                   trial % (settings_.adaptive->second + 1) == 0) {
          delta_ *= settings_.nu;
        }
      }
      if (!chosen_.empty() || !(best > 0 && best < infinity)) return false;
      delta_ = settings_.nu * (delta_ < infinity ? delta_ : best);
      if (settings_.cycle == 2 && move_all()) return true;
      if (delta_ > best) {
        const double stages = std::ceil(std::log(best / delta_) / std::log(settings_.nu));
        delta_ *= std::pow(settings_.nu, stages);
      }
    }
  }

  /// A scan without a hit has set the target of every block.
  bool move_all() {
    state_.focus(state_.all);
    ++state_.run.counts.functions;
    if (!(state_.try_step(1) <= 0)) state_.model.undo_trial();
    if (state_.model.has_moved()) state_.run.counts.updates += blocks_.size();
    return state_.model.has_moved();
  }

  /// Returns the length of the step taken.
  double descend() {
    const double energy = state_.energy(members_);
    if (settings_.step == Threshold::Step::lipschitz) {
      double constant = 0;
      for (const Index k : chosen_) constant += lipschitz_ ? (*lipschitz_)[k] : 0;
      const double longest =
          2 * (1 - settings_.beta) * energy / (constant * state_.squared_length(members_));
      state_.focus(members_);
      state_.place(std::min(1.0, longest));
      return state_.model.has_moved() ? longest : 0;
    }
    if (settings_.step == Threshold::Step::derivative) {
      const double length = derivative_step(state_, members_, armijo_, -energy).length;
      // No values are taken from which the state could estimate a missing curvature.
      for (const Index k : chosen_) {
        if (!state_.model.has_curvature() && length > 0)
          adjustments_[k] *= settings_.theta / length;
        adjustments_[k] = std::max(adjustments_[k], 1e-100);
      }
      return length;
    }
    if (settings_.step == Threshold::Step::exact) {
      if (const double length = exact_step(state_, members_).length; length > 0) return length;
      state_.proximal_step(members_);
    }
    return armijo_step(state_, members_, armijo_, -energy).length;
  }

  Composite& state_;
  const Threshold& settings_;
  BlockOrder blocks_;
  Armijo armijo_;
  double delta_;
  std::optional<PerCoordinate> lipschitz_;
  Vector adjustments_;  // of the estimated curvatures
  std::vector<bool> is_chosen_;
  Indices chosen_, members_;  // blocks, and their coordinates
};

}  // namespace southwell::detail
