#pragma once

#include <functional>

#include "southwell/core/types.hpp"

namespace southwell::detail {

using LinearMap = std::function<Vector(const Vector&)>;

/// Corrects x towards K x = b by GMRES (Saad and Schultz 1986), given its `residual` b - K x and an
/// approximate inverse. It stops once the residual times `weights` is within 1 in norm, after
/// `most_steps`, or where steps gain nothing. Returns that norm.
double gmres(Vector& x, const Vector& residual, const Vector& weights, Index most_steps,
             const LinearMap& multiply, const LinearMap& invert);

}  // namespace southwell::detail
