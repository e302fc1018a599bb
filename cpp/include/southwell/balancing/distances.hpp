#pragma once

// The distances of Deville and Sarndal (1992) from base weights, as duals; see `DualProgram`.

#include <cstdint>
#include <utility>

#include "southwell/programs/conjugate_costs.hpp"

namespace southwell::detail {

enum class Distance : std::uint8_t {
  raking,  // x log(x / base)
  linear,  // (x - base)^2 / (2 base)
  logit,   // like the linear one near the base, and with infinite slopes at the bounds
};

/// The weight is base (1 - z), clipped to its bounds.
class LinearConjugate final : public Loss {
 public:
  LinearConjugate(Vector base, PerCoordinate lower, PerCoordinate upper)
      : Loss(base.cwiseSign()),
        base_(std::move(base)),
        lower_(std::move(lower)),
        upper_(std::move(upper)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) {
      const Index i = rows.index(k);
      const double free = base_[i] * (1 - z[k]), y = Interval{lower_[i], upper_[i]}.clip(free);
      out.value[k] = -z[k] * y - square(y - base_[i]) / (2 * base_[i]);
      out.slope[k] = -y;
      out.curvature[k] = (y == free ? 1 : clipped_curvature) * base_[i];
    }
  }

  Interval slopes(Index row) const override { return {-upper_[row], -lower_[row]}; }

 private:
  Vector base_;
  PerCoordinate lower_, upper_;
};

/// The weight runs from its upper to its lower bound along a logistic curve in z, which has the
/// value and the slope of the linear distance's at 0. The bounds are finite and surround the base.
class LogitConjugate final : public Loss {
 public:
  LogitConjugate(const Vector& base, const PerCoordinate& lower, const PerCoordinate& upper)
      : Loss(base.cwiseSign()),
        lower_(Vector::Zero(size())),
        width_(Vector::Ones(size())),
        rate_(width_),
        odds_(lower_),
        at_zero_(lower_) {
    for (Index i = 0; i < size(); ++i) {
      if (base[i] == 0) continue;
      const double below = base[i] - lower[i], above = upper[i] - base[i];
      lower_[i] = lower[i];
      width_[i] = upper[i] - lower[i];
      rate_[i] = base[i] / below * width_[i] / above;
      odds_[i] = std::log(below / above);
      at_zero_[i] = std::log1p(below / above);
    }
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch lower = rows.of(lower_), width = rows.of(width_), rate = rows.of(rate_);
    const Batch odds = rows.of(odds_) - rate * z, lesser = exp(-odds.abs());
    const Batch larger = 1 / (1 + lesser), share = (odds > 0).select(larger, lesser * larger);
    out.value = width / rate * (odds.max(0.0) + log1p(lesser) - rows.of(at_zero_)) - lower * z;
    out.slope = -lower - width * share;
    out.curvature = width * rate * (lesser * larger.square()).max(1e-3 * clipped_curvature);
  }

  Interval slopes(Index row) const override { return {-lower_[row] - width_[row], -lower_[row]}; }

 private:
  Vector lower_, width_, rate_, odds_, at_zero_;
};

}  // namespace southwell::detail
