#pragma once

#include <cmath>
#include <utility>

#include "southwell/core/rounding.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// Shows that a change of the dual point u gives B'u + c = 0, with no factor at all.
///
/// The witness is a sum of moves, unrounded, that leaves a residual r far below the rounding of the
/// data. A combination of unit columns either cancels to `data_rounding`, and counts as 0, or has
/// at least that length. So a further change of |r| / `data_rounding` removes what counts of r.
class RefinedDual {
 public:
  /// It refers to its first three arguments. Changes are measured under the inverse of `weights`,
  /// and cancellation under `counted`.
  RefinedDual(const Matrix& B, const Vector& weights, Threads& threads, const Vector& counted,
              const Vector& u, CompensatedProduct c)
      : B_(B),
        weights_(weights),
        threads_(threads),
        residual_(std::move(c)),
        norms_(B.moments(counted, threads).squares.cwiseSqrt()),
        least_(data_rounding * std::sqrt((counted.array() > 0)
                                             .select(weights.cwiseQuotient(counted), infinity)
                                             .minCoeff())) {
    move(u);
    moved_ *= 4 * epsilon;  // the conjugate sees u rounded
  }

  void move(const Vector& change) {
    B_.add_compensated(change, true, residual_, threads_);
    residual_.normalise();
    moved_ +=
        std::sqrt((change.array() == 0).select(0, change.cwiseQuotient(weights_)).dot(change));
    ++moves_;
  }

  const Vector& residual() const { return residual_.values; }

  double radius() const {
    double squares = 0;
    for (Index j = 0; j < B_.cols(); ++j) {
      const double error = square(sum_error(B_.stored(j) + 16 * moves_)) * residual_.sizes[j];
      if (residual_.sizes[j] != 0) squares += square((std::abs(residual()[j]) + error) / norms_[j]);
    }
    // These sums have terms of one sign, so a hundredth covers their rounding.
    const double radius = 1.01 * (moved_ + std::sqrt(squares) / least_);
    return std::isnan(radius) ? infinity : radius;
  }

 private:
  const Matrix& B_;
  const Vector& weights_;
  Threads& threads_;
  CompensatedProduct residual_;
  Vector norms_;
  double least_;  // the length under the weights of a combination that counts
  double moved_ = 0;
  Index moves_ = 0;
};

}  // namespace southwell::detail
