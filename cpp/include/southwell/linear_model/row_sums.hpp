#pragma once

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Sums over the rows of the loss's gradient u, its curvature h, its weights w and the predictions
/// z. All but the first two serve to estimate rounding errors.
struct RowSums {
  double u = 0, h = 0, abs_u = 0, abs_uz = 0, uu_over_w = 0, hzz = 0, hh_over_w = 0,
         hhzz_over_w = 0;

  /// The Newton step on the intercept. With it, u + step h sums to 0: the "balanced" gradient.
  double intercept_step() const { return h > 0 ? -u / h : 0; }
};

}  // namespace southwell::detail
