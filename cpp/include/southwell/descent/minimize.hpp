#pragma once

// The descent methods on a user's function, a quadratic or a `Problem`.

#include "southwell/core/options.hpp"
#include "southwell/descent/function_model.hpp"
#include "southwell/descent/methods.hpp"
#include "southwell/linear_model/start.hpp"

namespace southwell::detail {

/// Finds a stationary point of f + P, from x0 moved into the domain of P.
Result minimize(SmoothModel& model, const Vector& x0, const BlockPenalty& penalty,
                const Options& options = {}, const DescentMethod& method = {});

Result minimize(SmoothFunction function, const Vector& x0, const BlockPenalty& penalty,
                const Options& options = {}, const DescentMethod& method = {});

/// Solves a problem by one of the descent methods.
Result solve(const Problem& problem, const Options& options, Start start,
             const DescentMethod& method);

}  // namespace southwell::detail
