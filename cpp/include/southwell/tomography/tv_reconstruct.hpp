#pragma once

#include "southwell/core/options.hpp"
#include "southwell/tomography/tv_problem.hpp"

namespace southwell::detail {

void validate(const TvProblem& problem, const Vector& x0, Threads& threads);

/// Starts from `x0`, or from the best constant image if that is empty. An iteration is an epoch.
Result tv_reconstruct(const TvProblem& problem, const Options& options = {}, const Vector& x0 = {});

}  // namespace southwell::detail
