#pragma once

#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// Minimises exactly along each listed coordinate in turn (Luo and Tseng 1992, eq. 8). Returns the
/// length of the steps in the norm of H's diagonal.
inline double sweep(Quadratic& model, const Indices& order) {
  const Vector& diagonal = model.hessian.diagonal();
  double sum = 0;
  for (const Index j : order) {
    const ScalarPenalty& penalty = model.penalties[j];
    const double to = penalty.minimiser(model.x[j], model.partial(j), diagonal[j]);
    if (to == model.x[j] || !std::isfinite(to)) continue;
    sum += (diagonal[j] + penalty.l2) * square(to - model.x[j]);
    model.move(j, to);
  }
  return std::sqrt(sum);
}

}  // namespace southwell::detail
