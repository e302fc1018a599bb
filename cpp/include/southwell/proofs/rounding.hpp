#pragma once

#include <optional>

#include "southwell/core/result.hpp"

namespace southwell::detail {

/// The status of a point whose gap is within `tol` or down to rounding. The second is success only
/// where the objective itself is lost in rounding, as when the optimum is 0.
inline Status final_status(const Certificate& point, double tol) {
  const double size = std::abs(point.objective);
  return tol * size < point.gap && point.gap < 1e-9 * size ? Status::stalled : Status::converged;
}

/// The verdict on a gap of which `rounding` is owed to the arithmetic.
inline std::optional<Status> judge_gap(const Certificate& point, double rounding, double tol) {
  const double enough = std::max(tol * std::abs(point.objective), 2 * rounding);
  if (point.gap == infinity || !(point.gap <= enough)) return std::nullopt;
  return final_status(point, tol);
}

}  // namespace southwell::detail
