#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean half deviance y exp(-z) - 1 + z - log y, for y > 0.
class Gamma final : public Loss {
 public:
  explicit Gamma(const Vector& y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), log_y_(y.array().log()) {
    require_each("y", y, [](double value) { return value > 0; }, "the Gamma loss needs y above 0");
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch d = rows.of(log_y_) - z;
    out.curvature = exp(d);
    out.value = exp_remainder(d, out.curvature);
    out.slope = -(out.value + d);
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    return s * (rows.of(log_y_) + 1) + (1 - s) * log1p((-s).max(epsilon / 2 - 1));
  }
  Interval slopes(Index /*row*/) const override { return {-infinity, 1}; }

  bool is_exponential() const override { return true; }
  double best_shift(const Vector& z) const override { return log_mean_exp(log_y_ - z); }

 private:
  Vector log_y_;
};

}  // namespace southwell::detail
