#pragma once

// Raking, calibration and the balancing of N-way tables are one problem: change the weights of
// cells, each of which falls in one category of every margin, until the categories reach their
// targets.

#include <string>
#include <vector>

#include "southwell/balancing/distances.hpp"
#include "southwell/programs/dual_result.hpp"

namespace southwell::detail {

struct Margin {
  std::string name;
  /// The category of each cell.
  Eigen::VectorXi categories;
  Vector targets;
};

/// The sum over the cells of x times `values` must be `target`.
struct NumericTotal {
  std::string name;
  Vector values;
  double target;
};

/// minimise the distance of x from `base` subject to the margins, the totals and
/// lower <= x <= upper. A cell whose base is 0 stays 0.
struct MarginProblem {
  Vector base;
  std::vector<Margin> margins;
  PerCoordinate lower = 0.0;
  PerCoordinate upper = infinity;
  /// Of the categories of all margins in turn.
  Namer name{};
  std::vector<NumericTotal> totals{};
  Distance distance = Distance::raking;

  Index cells() const { return base.size(); }
  /// Of a cell that has weight.
  Interval bounds(Index i) const {
    return base[i] > 0 ? Interval{lower[i], upper[i]} : Interval{0, 0};
  }
  bool is_capped() const {
    const double open = distance == Distance::linear ? -infinity : 0;
    return lower.values().maxCoeff() > open || upper.values().minCoeff() < infinity;
  }

  void validate() const {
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
      require(std::isfinite(target), "the target of ", label, " is ", target,
              "; it must be finite");
    }
  }
};

}  // namespace southwell::detail
