#pragma once

#include <optional>
#include <utility>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// The point to try after t, in a search for a root within `bracket`: the `proposal` of a fast
/// method, unless it leaves the bracket or fails to halve an earlier move. Then the search bisects.
inline double safeguard(const Interval& bracket, double t, double proposal, double earlier_move) {
  if (bracket.upper - bracket.lower == infinity) return proposal;
  return bracket.surrounds(proposal) && std::abs(proposal - t) <= 0.5 * earlier_move
             ? proposal
             : 0.5 * bracket.lower + 0.5 * bracket.upper;
}

/// A function's value at a point, and the point to try next: NaN to bisect, or the same to stop.
struct RootTrial {
  double value, proposal;
};

/// Where a rising function changes sign, by safeguarded steps from t. `trial(t)` is a `RootTrial`.
///
/// It narrows `bracket`, until no number lies inside at most, and returns the last point tried.
/// Empty if the trials run out, or if a proposal fails while the bracket is still unbounded.
template <class Trial>
std::optional<double> find_root(Interval& bracket, double t, int most_trials, Trial trial) {
  // Against the last move, a root near one end would bring bisection after bisection.
  double last_move = infinity, move_before = infinity;
  for (int count = 0; count < most_trials; ++count) {
    const auto [value, proposal] = trial(t);
    if (proposal == t) return t;
    (value < 0 ? bracket.lower : bracket.upper) = t;
    const double next = safeguard(bracket, t, proposal, move_before);
    if (!bracket.surrounds(next))
      return bracket.upper - bracket.lower < infinity ? std::optional(t) : std::nullopt;
    move_before = std::exchange(last_move, std::abs(next - t));
    t = next;
  }
  return std::nullopt;
}

/// The secant method from t, for a function that rises on (0, limit] from `at_zero` < 0. Returns
/// the last point tried: where the value is within `enough` of 0, if rounding and the trials allow.
template <class Function>
double secant_root(double at_zero, double t, double limit, double enough, int most_trials,
                   Function function) {
  Interval bracket{0, limit};
  double last = 0, last_value = at_zero;
  find_root(bracket, t, most_trials, [&](double at) -> RootTrial {
    const double value = function(at), base = at - std::exchange(last, at);
    const double move = value * base / (std::exchange(last_value, value) - value);
    // A tiny move shows convergence only if the secant is short.
    const bool has_settled = std::abs(move) <= 2 * epsilon * at && std::abs(base) <= 1e-3 * at;
    if (std::abs(value) <= enough || has_settled) return {value, at};
    if (value < 0 && bracket.upper == infinity && !(at + move > at && move < infinity))
      return {value, 4 * at};
    if (value > 0 && bracket.lower == 0 && at + move <= 0) return {value, at / 16};
    return {value, at + move == at ? not_a_number : at + move};
  });
  return last;
}

}  // namespace southwell::detail
