#pragma once

#include <utility>

#include "southwell/core/random.hpp"

namespace southwell::detail {

/// The largest eigenvalue of a positive semidefinite M, from below. `multiply(v)` returns M v.
///
/// After `least_steps`, it stops at the first step that raises the estimate by less than 0.1%.
template <class Multiply>
double power_method(Vector v, Index least_steps, Index most_steps, Multiply multiply) {
  double estimate = v.norm();
  for (Index count = 1; count <= most_steps && estimate > 0; ++count) {
    v /= estimate;
    v = multiply(std::as_const(v));
    const double previous = std::exchange(estimate, v.norm());
    if (count >= least_steps && estimate < 1.001 * previous) break;
  }
  return estimate;
}

/// A random start. It leans to the positive, where the leading eigenvector of an M >= 0 lies.
inline Vector power_method_start(Index size, Random& random) {
  Vector v(size);
  for (double& entry : v) entry = random.uniform() - 0.25;
  return v;
}

}  // namespace southwell::detail
