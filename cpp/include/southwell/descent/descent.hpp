#pragma once

// What the descent methods share: their common settings and the loop that runs them.

#include <optional>
#include <utility>

#include "southwell/core/stall_detector.hpp"
#include "southwell/descent/methods.hpp"
#include "southwell/descent/optimality_test.hpp"

namespace southwell::detail {

/// A rule and a step.
class Stepper {
 public:
  virtual ~Stepper() = default;

  /// Returns whether x moved.
  virtual bool step() = 0;
  /// The number of steps in which every block gets a turn.
  virtual Index period() const { return 1; }
  virtual double paper_measure(double residual) { return residual; }
};

inline void require_between(const char* name, double value, double low, double high) {
  require(low < value && value < high, name, " is ", value, "; it must be above ", low,
          " and below ", high);
}

/// Alternates steps and tests until there is a reason to stop.
class DescentLoop {
 public:
  DescentLoop(Composite& state, Stepper& stepper, OptimalityTest& optimality,
              const DescentChecks& checks)
      : state_(state),
        stepper_(stepper),
        optimality_(optimality),
        stop_(checks.stop),
        every_(checks.every.value_or(stepper.period())) {
    require(every_ >= 1, "check_every is ", every_, "; it must be at least 1");
  }

  Result solve() {
    try {
      for (Index n_iter = 0; !record(n_iter); ++n_iter) iterate();
      optimality_.conclude(state_);
      incumbent_.latest().residual = optimality_.residual;
    } catch (const EvaluationFailure& failure) {
      if (incumbent_.is_empty()) incumbent_.offer({{}, start_});
      incumbent_.fail(text(failure.what(),
                           ". Outside its domain the function must return inf; "
                           "bounds can keep x inside."));
    }
    Result result = incumbent_.finish(optimality_.cause);
    add_to_message(result, optimality_.note);
    return result;
  }

 private:
  void iterate() {
    for (Index count = 0; count < every_ && !is_still(); ++count) {
      still_ = stepper_.step() ? 0 : still_ + 1;
      ++steps_;
      if (is_still() && !state_.model.has_curvature() && !std::exchange(retried_, true)) {
        state_.soften_estimates();
        still_ = 0;
      }
      if (count % 16 == 15 && state_.run.out_of_time()) break;
    }
  }

  bool is_still() const { return still_ >= 2 * stepper_.period() + 4; }

  /// x without the intercept.
  Vector coefficients() const {
    return state_.x().head(state_.size() - (optimality_.has_intercept() ? 1 : 0));
  }

  bool record(Index n_iter) {
    stall_.advance_to(steps_);
    const bool by_gap = stop_ == Criterion::gap;
    bool stuck = is_still() || stall_.has_stalled(96 * stepper_.period() + every_, 0.2);
    optimality_.measure(state_, incumbent_, by_gap, stuck);
    if (by_gap && incumbent_.is_solved(optimality_) && snap_to_kinks())
      optimality_.measure(state_, incumbent_, true, stuck);
    if (std::exchange(optimality_.has_moved, false)) {
      still_ = 0;
      stuck = false;
    }
    Answer now = optimality_;
    now.x = coefficients();
    now.merit = 0;  // the steps only descend
    if (!by_gap)
      now.passes_test = (stop_ == Criterion::paper ? stepper_.paper_measure(now.residual)
                                                   : now.residual) <= state_.run.tol();
    if (now.objective < objective_ - 1e-14 * state_.magnitude) {
      objective_ = now.objective;
      stall_.restart(infinity);
    }
    stall_.note_error(optimality_.error);
    incumbent_.offer(std::move(now));
    return incumbent_.record(n_iter, stuck);
  }

  /// Steps shorter than 1 approach a zero or a bound without reaching it. Moves such coordinates
  /// there, if that lowers the objective.
  bool snap_to_kinks() {
    state_.model.partials(state_.all, state_.slope);
    state_.measure_curvature(state_.all);
    state_.proximal_step(state_.all);
    Indices snapped;
    for (const Index j : state_.all) {
      const double to = state_.target[j];
      const ScalarPenalty* scalar = state_.penalty.scalar(j);
      const Coordinates unit = state_.unit(j);
      if (unit[0] != j || state_.is_at_target(unit)) continue;
      const auto vanishes = [&](Index k) { return state_.target[k] == 0; };
      if (scalar ? scalar->smooth_piece(to).lower == to : std::ranges::any_of(unit, vanishes))
        snapped.insert(snapped.end(), unit.begin(), unit.end());
    }
    state_.focus(snapped);
    if (!(state_.try_step(1) <= 0)) state_.model.undo_trial();
    if (!snapped.empty()) state_.model.refresh();
    return state_.model.has_moved();
  }

  Composite& state_;
  Stepper& stepper_;
  OptimalityTest& optimality_;
  Incumbent incumbent_{state_.run};
  Vector start_ = coefficients();
  Criterion stop_;
  Index every_;
  Index steps_ = 0, still_ = 0;
  bool retried_ = false;
  double objective_ = infinity;  // the best so far
  StallDetector stall_{0.99};
};

}  // namespace southwell::detail
