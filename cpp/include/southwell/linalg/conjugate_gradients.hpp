#pragma once

#include <utility>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Preconditioned conjugate gradients on M x = b, from the residual `start` = b - M x.
///
/// The caller keeps x, in whatever form suits it. `step(d, norm, residual)` gets the next direction
/// d and norm = residual' precondition(residual). It moves x by norm / d'M d times d, brings
/// `residual` up to date, and returns whether to go on.
template <class Start, class Precondition, class Step>
void conjugate_gradients(const Start& start, Index most_steps, const Precondition& precondition,
                         Step step) {
  using Scalar = typename Start::Scalar;
  Eigen::VectorX<Scalar> residual = start,
                         direction = Eigen::VectorX<Scalar>::Zero(residual.size());
  Scalar previous = std::numeric_limits<Scalar>::infinity();
  for (Index count = 0; count < most_steps; ++count) {
    const auto preconditioned = precondition(std::as_const(residual));
    const Scalar norm = residual.dot(preconditioned);
    direction = preconditioned + norm / std::exchange(previous, norm) * direction;
    if (!step(std::as_const(direction), norm, residual)) return;
  }
}

/// The preconditioner diag(scales). `scales` must outlive it.
inline auto diagonal_preconditioner(const Vector& scales) {
  return [&scales](const Vector& residual) { return scales.cwiseProduct(residual); };
}

}  // namespace southwell::detail
