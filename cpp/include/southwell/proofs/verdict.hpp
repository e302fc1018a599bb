#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>

#include "southwell/core/result.hpp"

namespace southwell::detail {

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

  /// Stalled once the gap is mostly rounding, unless that is close enough.
  std::optional<Status> verdict(double tol) const {
    if (is_within(tol)) return Status::converged;
    if (gap < infinity && gap <= 2 * rounding) return Status::stalled;
    return std::nullopt;
  }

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
