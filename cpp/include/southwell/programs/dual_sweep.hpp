#pragma once

#include "southwell/core/run.hpp"
#include "southwell/linear_model/iterate.hpp"

namespace southwell::detail {

/// Exact minimisation of a dual along one multiplier after another (Luo and Tseng 1992, eq. 8).
class DualSweep {
 public:
  /// One cycle. A multiplier is done once its slope is within `accuracy` of the size of its terms.
  void operator()(const Problem& dual, Iterate& point, double accuracy, Run& run);

 private:
  struct Derivatives {
    double slope, curvature, size;
  };

  Derivatives at(const Problem& dual, Index j, const Vector& z, double step, Run& run);

  /// Newton's method on the slope, with bisection where that overshoots or crawls. Returns 0 if
  /// there is no minimum, which happens when the constraint cannot be met.
  double minimiser(const Problem& dual, Index j, const Vector& z, const Interval& allowed,
                   double accuracy, Run& run);

  Column column_;
  Vector z_, gradient_, curvature_;
};

}  // namespace southwell::detail
