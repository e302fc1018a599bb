#pragma once

#include "southwell/programs/dual_result.hpp"
#include "southwell/programs/quadratic_program.hpp"

namespace southwell::detail {

/// Minimises sum x log(x / prior) under the constraints. An empty prior stands for ones.
///
/// With multipliers p for A and then G, x = prior exp(-1 - [A' G'] p).
DualResult max_entropy(const Constraints& constraints, Vector prior = {},
                       const Options& options = {}, DualMethod method = DualMethod::automatic);

/// Minimises -sum weights log x under the constraints. Empty weights stand for ones.
///
/// With multipliers p for A and then G, x = weights / ([A' G'] p). If the status is unbounded, x is
/// a direction in which the feasible set has no end.
DualResult analytic_center(const Constraints& constraints, Vector weights = {},
                           const Options& options = {}, DualMethod method = DualMethod::automatic);

}  // namespace southwell::detail
