#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// The objective that rounding x to doubles can leave where the optimum is 0. Near x it is a sum of
/// terms that are linear in x, of total size `linear`, and of squares of such sums, whose terms
/// have the squared size `squared`. Each term may be off by 16 ulps.
inline double negligible_objective(double linear, double squared) {
  return 16 * epsilon * linear + 2 * square(16 * epsilon) * squared;
}

/// An objective with a proven gap.
struct Bound {
  double objective = not_a_number;
  double gap = infinity;
  double rounding = 0;    // of the objective; the gap includes it
  double negligible = 0;  // an objective up to this size is the rounding of its own terms

  /// No gap is small beside an optimum of 0, hence the second test.
  bool is_within(double tol) const {
    constexpr double underflow = std::numeric_limits<double>::min() / epsilon;
    const double size = std::abs(objective), noise = negligible + underflow;
    const bool is_zero = size <= noise && gap <= 4 * noise && noise < infinity;
    return size < infinity && (gap <= tol * size || is_zero);
  }

  /// Whether the gap is mostly rounding, so that no better point could close it.
  bool is_at_rounding() const { return gap < infinity && gap <= 2 * rounding; }

  /// The lower bound on the optimum.
  double floor() const { return gap < infinity ? objective - gap : -infinity; }

  /// A point can fall below a bound that was proved elsewhere, by fitting the rounding in columns
  /// that counted as dependent. That bound then says nothing here.
  bool contradicts(double other) const { return other > objective + rounding; }

  /// Makes use of another lower bound.
  void raise_floor(double other) {
    if (contradicts(other)) return;
    gap = std::min(gap, std::max(objective - other, 0.0) + rounding);
  }
};

}  // namespace southwell::detail
