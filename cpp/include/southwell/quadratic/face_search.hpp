#pragma once

#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// A ridge, relative to H's diagonal, that keeps a singular face regular. It is some hundred times
/// the rounding of H's entries.
inline constexpr double face_ridge = 1e-13;

/// The gradient of a quadratic and its penalty on a face, where both are smooth.
Vector face_gradient(const Quadratic& model, const Indices& face, Threads& threads);

/// A step on the coordinates of a face.
struct FaceDirection {
  Vector step;
  Vector image;  // of the step
};

/// Moves to the first minimum on the path x + t step, 0 <= t <= 1, where each coordinate stops when
/// it meets a kink or a bound. Returns the places in `face` of those that stopped, in rising order.
///
/// The objective is piecewise quadratic in t, and each stop costs one column.
Indices search_face(Quadratic& model, const Indices& face, const Vector& gradient,
                    FaceDirection direction);

}  // namespace southwell::detail
