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

  bool is_capped() const;

  void validate() const;
};

}  // namespace southwell::detail
