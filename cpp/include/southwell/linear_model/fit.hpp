#pragma once

#include "southwell/linear_model/point.hpp"

namespace southwell::detail {

/// The loss and its derivatives at the predictions z.
struct Fit {
  Vector z{}, gradient{}, curvature{};
  double value = 0;
  double u = 0, abs_u = 0, abs_uz = 0;  // as in `RowSums`

  void evaluate(const Loss& loss);

  /// The Newton step on the intercept.
  double intercept_step() const;

  RowSums sums(const Loss& loss) const;

  /// The curvature, raised where it says too little, for 0 < damping <= 1.
  Vector damped_curvature(const Loss& loss, double damping) const;
};

}  // namespace southwell::detail
