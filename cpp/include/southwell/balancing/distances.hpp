#pragma once

// The distances of Deville and Sarndal (1992) from base weights, as duals; see `DualProgram`.

#include <cstdint>

#include "southwell/losses/loss.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

enum class Distance : std::uint8_t {
  raking,  // x log(x / base)
  linear,  // (x - base)^2 / (2 base)
  logit,   // like the linear one near the base, and with infinite slopes at the bounds
};

/// The weight is base (1 - z), clipped to its bounds.
class LinearConjugate final : public Loss {
 public:
  LinearConjugate(Vector base, PerCoordinate lower, PerCoordinate upper);
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  Interval slopes(Index row) const override { return {-upper_[row], -lower_[row]}; }

 private:
  Vector base_;
  PerCoordinate lower_, upper_;
};

/// The weight runs from its upper to its lower bound along a logistic curve in z, which has the
/// value and the slope of the linear distance's at 0. The bounds are finite and surround the base.
class LogitConjugate final : public Loss {
 public:
  LogitConjugate(const Vector& base, const PerCoordinate& lower, const PerCoordinate& upper);
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  Interval slopes(Index row) const override { return {-lower_[row] - width_[row], -lower_[row]}; }

 private:
  Vector lower_, width_, rate_, odds_, at_zero_;
};

}  // namespace southwell::detail
