#include "southwell/balancing/margin_problem.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE bool MarginProblem::is_capped() const {
  const double open = distance == Distance::linear ? -infinity : 0;
  return lower.values().maxCoeff() > open || upper.values().minCoeff() < infinity;
}

SOUTHWELL_INLINE void MarginProblem::validate() const {
  require(cells() > 0 && margins.size() + totals.size() > 0,
          "at least one cell and one margin are needed");
  require_nonnegative("weights", base);
  SeparablePenalty{.lower = lower, .upper = upper}.validate(cells());
  if (distance == Distance::raking) {
    lower.validate(
        "lower bound", cells(), [](double v) { return v >= 0; }, "it must be at least 0");
  }
  for (Index i = 0; distance == Distance::logit && i < cells(); ++i) {
    require(base[i] == 0 || (bounds(i).surrounds(base[i]) && upper[i] - lower[i] < infinity),
            "the logit distance needs finite bounds strictly below and above each base weight, "
            "but row ",
            i, " has ", lower[i], " and ", upper[i], " around ", base[i]);
  }
  for (const auto& [label, categories, targets] : margins) {
    require_nonnegative(text("the target of ", label).c_str(), targets);
    require_size(label.c_str(), categories.size(), cells(), "cell");
    require(categories.minCoeff() >= 0 && categories.maxCoeff() < targets.size(), label,
            " has a category outside 0 to ", targets.size() - 1);
  }
  for (const auto& [label, values, target] : totals) {
    require_size(label.c_str(), values.size(), cells(), "cell");
    require_finite(label.c_str(), values);
    require(std::isfinite(target), "the target of ", label, " is ", target, "; it must be finite");
  }
}

}  // namespace southwell::detail
