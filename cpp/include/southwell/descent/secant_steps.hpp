#pragma once

// The two acceleration steps of Tseng and Yun (2009, section 7.2). Each sets the target of all
// coordinates from the whole gradient in `slope`, and returns false if it does not apply.

#include <utility>

#include "southwell/descent/composite.hpp"
#include "southwell/linalg/secant_pairs.hpp"

namespace southwell::detail {

/// The L-BFGS step on the coordinates that are farther than `margin` from any kink or bound.
inline bool propose_lbfgs(Composite& state, const SecantPairs& pairs, double margin) {
  if (pairs.empty()) return false;
  const Vector& x = state.x();
  Indices smooth;
  Vector q = Vector::Zero(state.size());
  for (const Index j : state.all) {
    const ScalarPenalty* scalar = state.penalty.scalar(j);
    const Interval piece = scalar ? scalar->smooth_piece(x[j]) : Interval{x[j], x[j]};
    if (!(x[j] - piece.lower > margin && piece.upper - x[j] > margin)) continue;
    smooth.push_back(j);
    q[j] = state.slope[j] + scalar->derivative(x[j]);
  }
  const double scale = pairs.back().sy / pairs.back().y.squaredNorm();
  q = pairs.solve(std::move(q), [&](Vector& v) { v *= scale; });
  state.target = x;
  for (const Index j : smooth) state.target[j] = state.penalty.scalar(j)->box.clip(x[j] - q[j]);
  return !smooth.empty();
}

/// The minimiser under the Hessian h h' that fits the newest pair, if the penalty is l1 alone and
/// there is one. It has at most one entry that is not 0.
inline bool propose_rank_one(Composite& state, const SecantPairs& pairs) {
  if (pairs.empty()) return false;
  const Vector h = pairs.back().y / std::sqrt(pairs.back().sy);
  const double along = h.dot(state.x());
  Interval shifts;  // the t with |g + t h| <= l1, without which the subproblem is unbounded
  Index best = 0;
  double scaled_entry = 0;  // h_j times the new x_j
  for (const Index j : state.all) {
    const ScalarPenalty* scalar = state.penalty.scalar(j);
    if (!scalar || !scalar->is_plain()) return false;
    const double g = state.slope[j], l1 = scalar->l1;
    if (h[j] == 0) {
      if (std::abs(g) > l1) return false;
      continue;
    }
    shifts.lower = std::max(shifts.lower, -g / h[j] - l1 / std::abs(h[j]));
    shifts.upper = std::min(shifts.upper, -g / h[j] + l1 / std::abs(h[j]));
    const double descent = h[j] * along - g;
    const double candidate = std::copysign(std::max(std::abs(descent) - l1, 0.0), descent) / h[j];
    if (std::abs(candidate) > std::abs(scaled_entry)) {
      best = j;
      scaled_entry = candidate;
    }
  }
  if (!(shifts.lower <= shifts.upper)) return false;
  state.target.setZero();
  if (scaled_entry != 0) state.target[best] = scaled_entry / h[best];
  return true;
}

}  // namespace southwell::detail
