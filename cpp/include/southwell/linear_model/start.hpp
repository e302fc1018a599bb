#pragma once

#include <optional>

#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

/// Where to start. Without `x`, the feasible point nearest 0; without `intercept`, a good guess.
struct Start {
  std::optional<Vector> x{};
  std::optional<double> intercept{};
};

/// Checks a user's point, which error messages call `name`.
inline void validate(const Problem& problem, const Start& start, const char* name) {
  if (start.x) {
    require_size(name, start.x->size(), problem.cols(), "column", "A");
    require_finite(name, *start.x);
  }
  const double intercept = start.intercept.value_or(0);
  require(std::isfinite(intercept), "intercept is ", intercept, "; it must be finite");
  require(intercept == 0 || problem.has_intercept(), "intercept is ", intercept,
          " but the problem has none; build it with an intercept");
}

}  // namespace southwell::detail
