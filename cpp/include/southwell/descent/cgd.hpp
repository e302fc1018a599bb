#pragma once

#include <optional>
#include <utility>

#include "southwell/descent/descent.hpp"
#include "southwell/descent/gauss_southwell.hpp"
#include "southwell/descent/line_steps.hpp"
#include "southwell/descent/secant_steps.hpp"

namespace southwell::detail {

class CGDStepper final : public Stepper {
 public:
  CGDStepper(Composite& state, const CGD& settings, bool has_intercept)
      : state_(state),
        settings_(settings),
        blocks_(state, has_intercept, settings.blocks, settings.order),
        armijo_{settings.sigma, settings.beta},
        greedy_(settings.rule != CGD::Rule::gauss_seidel),
        accelerate_(settings.accelerate.value_or(greedy_)),
        threshold_(settings.threshold),
        pairs_(settings.memory) {
    validate();
  }

  bool step() override {
    if (!greedy_) {
      const Coordinates block = blocks_[blocks_.next()];
      state_.differentiate(block);
      propose(block);
      ++state_.run.counts.updates;
      return !state_.is_at_target(block) && descend(block) > 0;
    }
    state_.differentiate(state_.all);
    propose(state_.all);
    if (accelerate_ && accelerate(count_++)) return true;
    if (settings_.rule == CGD::Rule::gauss_southwell_r) ranking_.score_lengths(state_, blocks_);
    if (settings_.rule == CGD::Rule::gauss_southwell_q) ranking_.score_decreases(state_, blocks_);
    state_.run.counts.updates += ranking_.select(blocks_, threshold_, chosen_);
    const double length = descend(chosen_);
    if (settings_.adaptive_threshold && length > 1e-3) threshold_ = std::max(1e-4, threshold_ / 10);
    if (settings_.adaptive_threshold && length < 1e-6) threshold_ = std::min(0.9, 50 * threshold_);
    return length > 0 || (accelerate_ && propose_rank_one(state_, pairs_) && search_all());
  }

  Index period() const override { return greedy_ ? 1 : blocks_.period(); }

  /// max |H d| (eq. 56). Where x + d rounds to x, the difference would claim too much.
  double paper_measure(double /*residual*/) override {
    state_.model.partials(state_.all, state_.slope);
    propose(state_.all);
    double largest = 0;
    for (const Index j : state_.all) {
      const double x = state_.x()[j], g = state_.slope[j], to = state_.target[j];
      const ScalarPenalty* scalar = state_.penalty.scalar(j);
      const double scaled =
          scalar && to == x ? g + scalar->subgradients(x).clip(-g) : state_.curvature[j] * (to - x);
      largest = std::max(largest, std::abs(scaled));
    }
    return largest;
  }

 private:
  void validate() const {
    const CGD& s = settings_;
    require_between("sigma", s.sigma, 0, 1);
    require_between("beta", s.beta, 0, 1);
    require(0 <= s.gamma && s.gamma < 1, "gamma is ", s.gamma,
            "; it must be at least 0 and below 1");
    require(0 < s.threshold && s.threshold <= 1, "threshold is ", s.threshold,
            "; it must be above 0 and at most 1");
    require(s.memory >= 1, "memory is ", s.memory, "; it must be at least 1");
    const Interval clip = s.clip.value_or(Interval{1, 1});
    require(0 < clip.lower && clip.lower <= clip.upper && clip.upper < infinity, "clip is (",
            clip.lower, ", ", clip.upper, "); it needs 0 < least <= most < inf");
    require(greedy_ || !accelerate_,
            "accelerate needs whole gradients; choose a Gauss-Southwell rule");
  }

  void propose(Coordinates listed) {
    if (settings_.hessian == CGD::Scaling::identity) state_.set_curvature(listed, 1);
    if (settings_.hessian == CGD::Scaling::diagonal)
      state_.measure_curvature(listed, settings_.clip);
    state_.proximal_step(listed);
  }

  /// Returns the length of the step taken.
  double descend(Coordinates listed) {
    const double energy = state_.energy(listed), gamma = settings_.gamma;
    const double predicted = settings_.step == CGD::Step::armijo
                                 ? state_.linear_change(listed) + gamma * energy
                                 : (gamma - 1) * energy;
    const double length = settings_.step == CGD::Step::scaled
                              ? scale_step(listed)
                              : armijo_step(state_, listed, armijo_, predicted, first_).length;
    first_ = settings_.adaptive_step && length > 0 ? std::min(length / settings_.beta, 1.0) : 1;
    return length;
  }

  /// The largest scale s for which the whole step under H / s passes the relaxed test.
  double scale_step(Coordinates listed) {
    ++state_.run.counts.line_searches;
    state_.focus(listed);
    double scale = first_;
    for (const Index j : listed) state_.curvature[j] /= scale;
    while (scale >= armijo_.smallest) {
      state_.proximal_step(listed);
      if (state_.is_at_target(listed)) break;
      const double wanted = settings_.sigma * (settings_.gamma - 1) * state_.energy(listed);
      ++state_.run.counts.functions;
      if (state_.try_step(1) <= wanted) {
        state_.learn();
        return scale;
      }
      state_.model.undo_trial();
      scale *= settings_.beta;
      for (const Index j : listed) state_.curvature[j] /= settings_.beta;
    }
    return 0;
  }

  /// Takes the acceleration step that is due at step k, if it leads downhill.
  bool accelerate(Index k) {
    remember();
    const bool lbfgs = k >= 10 && k % 100 < 50;
    if (!lbfgs && k % 10 != 1) return false;
    const double residual = (state_.target - state_.x()).lpNorm<Eigen::Infinity>();
    const double margin = -1e-4 / std::log(std::min(0.1, 0.01 * residual));
    if ((lbfgs ? propose_lbfgs(state_, pairs_, margin) : propose_rank_one(state_, pairs_)) &&
        search_all())
      return true;
    state_.proximal_step(state_.all);
    return false;
  }

  bool search_all() {
    const double predicted = state_.linear_change(state_.all);
    if (armijo_step(state_, state_.all, armijo_, predicted).length == 0) return false;
    state_.run.counts.updates += blocks_.size();
    return true;
  }

  void remember() {
    std::optional<SecantPair> pair = pairs_.pair_to(state_.x(), state_.slope);
    const double squares = pair ? pair->y.squaredNorm() : 0;
    if (pair && squares > 0 && pair->sy / squares > 1e-10 / state_.curvature.maxCoeff())
      pairs_.push(std::move(*pair));
  }

  Composite& state_;
  const CGD& settings_;
  BlockOrder blocks_;
  Armijo armijo_;
  bool greedy_, accelerate_;
  double threshold_, first_ = 1;
  GaussSouthwell ranking_;
  Indices chosen_;
  Index count_ = 0;
  SecantPairs pairs_;
};

}  // namespace southwell::detail
