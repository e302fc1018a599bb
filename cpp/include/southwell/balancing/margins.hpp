#pragma once

#include "southwell/balancing/margin_problem.hpp"

namespace southwell::detail {

DualResult fit_margins(MarginProblem problem, const Options& options = {},
                       DualMethod method = DualMethod::automatic);

}  // namespace southwell::detail
