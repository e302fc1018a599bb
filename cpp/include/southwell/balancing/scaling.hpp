#pragma once

#include "southwell/balancing/scaling_problem.hpp"

namespace southwell::detail {

/// Minimises sum x log(x / T) subject to the row and column sums; with costs, that times reg.
///
/// x holds the scaled entries, laid out as the table's. The multipliers are the logs of the row and
/// then the column scalings, which a callback sees as its x. The violation is the l1 error of the
/// margins over the total, which `tol` bounds. For soft margins it is that of their optimality
/// conditions, and `tol` bounds the relative gap too.
DualResult scale_matrix(const ScalingProblem& problem, const Options& options = {},
                        DualMethod method = DualMethod::automatic);

}  // namespace southwell::detail
