#pragma once

// Step lengths along the segment from x to a `Composite`'s target.

#include "southwell/core/armijo.hpp"
#include "southwell/descent/composite.hpp"
#include "southwell/linalg/roots.hpp"

namespace southwell::detail {

struct LineStep {
  double length = 0;  // 0 if x did not move
  double change = 0;  // in the objective, where it was evaluated
};

/// The Armijo rule on the listed coordinates, where `predicted` is the change per unit length.
inline LineStep armijo_step(Composite& state, Coordinates listed, const Armijo& rule,
                            double predicted, double first = 1) {
  if (!(predicted < 0)) return {};
  LineStep step;
  state.focus(listed);
  step.length = rule.search(first, predicted, state.run.counts, [&](double length) {
    step.change = state.try_step(length);
    return state.model.has_moved() ? step.change : -infinity;  // no shorter step can move either
  });
  // If even the shortest trial overshoots wildly, the estimates are far too soft, and would stay
  // so.
  if (step.length == 0 && state.magnitude < step.change && step.change < infinity) state.learn();
  if (step.length == 0) state.model.undo_trial();
  if (!state.model.has_moved()) return {};
  state.learn();
  return step;
}

/// Minimises F on the segment. Where F is not convex and that leads uphill, x stays.
inline LineStep exact_step(Composite& state, Coordinates listed) {
  const double predicted = state.linear_change(listed);
  if (!(predicted < 0)) return {};
  ++state.run.counts.line_searches;
  state.focus(listed);
  const Vector& anchor = state.model.anchor();
  const double length = secant_root(predicted, 1, 1, -1e-12 * predicted, 200, [&](double t) {
    ++state.run.counts.functions;
    if (state.try_step(t) == infinity) return infinity;
    return (state.arrival_slope() + state.penalty.arrival_slope(listed, anchor, state.x())) / t;
  });
  for (const Index j : listed) {
    // The search closes in on a kink without landing on it.
    const double x = state.x()[j];
    state.target[j] = std::abs(x) <= 1e-14 * std::abs(anchor[j]) ? 0 : x;
    if (const ScalarPenalty* scalar = state.penalty.scalar(j))
      state.target[j] = scalar->box.clip(state.target[j]);
  }
  const double change = state.try_step(1);
  if (!(change < 0)) {
    state.model.undo_trial();
    return {};
  }
  state.learn();
  return {length, change};
}

/// Konnov's rule (20), which needs no value of a convex f.
inline LineStep derivative_step(Composite& state, Coordinates listed, const Armijo& rule,
                                double predicted) {
  state.focus(listed);
  Counts& counts = state.run.counts;
  const double length = rule.search(1, predicted, counts, [&](double t) {
    state.place(t);
    return state.model.has_moved() ? state.arrival_slope() + state.penalty_change() : -infinity;
  });
  if (length == 0) state.model.undo_trial();
  return {state.model.has_moved() ? length : 0};
}

}  // namespace southwell::detail
