#pragma once

// Exact minimisation over a coordinate or a block (Luo and Tseng 1992, eq. 10 and section 6). The
// functions return the change in the objective, and need `slope` to be current on entry.

#include "southwell/descent/line_steps.hpp"

namespace southwell::detail {

/// Newton or secant steps inside a shrinking bracket. A point outside the domain, or uphill,
/// becomes an end of the bracket.
inline double minimise_coordinate(Composite& state, Index j) {
  const Coordinates alone(&state.all[j], 1);
  const double start = state.x()[j];
  Interval bracket;
  double total = 0;
  for (int trials = 0; trials < 200;) {
    state.measure_curvature(alone);
    state.proximal_step(alone);
    const double from = state.x()[j];
    double& to = state.target[j];
    const double negligible = 1e-13 * std::max(std::abs(from), std::abs(from - start));
    if (to == from || (trials > 0 && to != 0 && std::abs(to - from) <= negligible)) break;
    const bool up = to > from;
    (up ? bracket.lower : bracket.upper) = from;
    double& end = up ? bracket.upper : bracket.lower;
    state.focus(alone);
    double change = infinity;
    while (!(change <= 0) && trials++ < 200) {
      if (up ? to >= end : to <= end) to = from + (end - from) / 2;
      if (to == from || to == end || !std::isfinite(to)) break;
      ++state.run.counts.functions;
      change = state.try_step(1);
      if (!(change <= 0)) end = to;
    }
    if (!(change <= 0)) {
      state.model.undo_trial();
      break;
    }
    total += change;
    state.learn();
    if (state.model.is_quadratic() || std::abs(to) > 1e120) break;
    state.differentiate(alone);
  }
  return total;
}

/// Sweeps over the block until it rests. A group of the penalty takes one proximal step a sweep.
inline double minimise_block(Composite& state, Coordinates block) {
  if (block.size() == 1) return minimise_coordinate(state, block[0]);
  double total = 0;
  for (int sweep = 0; sweep < 1000 && !state.run.out_of_time(); ++sweep) {
    double change = 0;
    for (const Index j : block) {
      const Coordinates unit = state.unit(j);
      if (unit[0] != j) continue;
      if (sweep > 0 || j != block[0]) state.differentiate(unit);
      if (unit.size() == 1) {
        change += minimise_coordinate(state, j);
        continue;
      }
      state.measure_curvature(unit);
      state.proximal_step(unit);
      change += armijo_step(state, unit, {}, state.linear_change(unit)).change;
    }
    total += change;
    if (change >= 1e-24 * total - square(epsilon) * state.magnitude) break;
  }
  return total;
}

/// Replaces x by (1 - omega) before + omega x on the block, where `change` is F(x) - F(before).
/// Zeros and bounds that x has reached are kept, and the result is never worse than `before`.
inline void relax_block(Composite& state, Coordinates block, const Vector& before, double omega,
                        double change) {
  if (omega == 1 || change == 0) return;
  for (const Index j : block) {
    const double x = state.x()[j];
    double relaxed = (1 - omega) * before[j] + omega * x;
    if (const ScalarPenalty* scalar = state.penalty.scalar(j)) {
      const Interval piece = scalar->smooth_piece(x);
      relaxed = piece.lower == piece.upper ? x : scalar->box.clip(relaxed);
    } else if ((omega > 1 && !state.groups().empty()) ||
               std::ranges::all_of(state.unit(j), [&](Index k) { return state.x()[k] == 0; })) {
      relaxed = x;  // it could leave the group's set, or spoil a group's exact zero
    }
    state.target[j] = relaxed;
  }
  if (state.is_at_target(block)) return;
  state.model.partials(block, state.slope);
  state.focus(block);
  ++state.run.counts.functions;
  if (!(change + state.try_step(1) < 0)) state.model.undo_trial();
}

}  // namespace southwell::detail
