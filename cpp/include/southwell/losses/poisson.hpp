#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell {

/// The weighted mean half deviance exp(z) - y - y (z - log y), for y >= 0.
class Poisson final : public Loss {
 public:
  explicit Poisson(Vector y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), y_(std::move(y)), unit_(y_) {
    require_each("y", y_, [](double count) { return count >= 0; }, "counts must be at least 0");
    for (double& unit : unit_) unit = unit > 0 ? unit : 1;
    log_unit_ = unit_.array().log();
  }

  /// Works with the ratio of mean to count, so that large counts do not cancel.
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch y = rows.of(y_), d = z - rows.of(log_unit_);
    out.curvature = rows.of(unit_) * d.exp();
    out.slope = out.curvature - y;
    out.value = out.slope - y * d;
    const Batch series = y * d.square() * (1. / 2 + d * (1. / 6 + d * (1. / 24 + d * (1. / 120))));
    for (Index k = 0; k < rows.count; ++k) {
      const double near = series[k], far = out.value[k];
      out.value[k] = (std::abs(d[k]) < 2e-3) & (y[k] > 0) ? near : far;
    }
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    const Batch y = rows.of(y_), unit = rows.of(unit_), mean = y + s;
    // The log of mean / unit; where y > 0 a correction restores what the quotient rounded away.
    const Batch ratio = (mean / unit).max(std::numeric_limits<double>::min());
    const Batch correction = y * (s / unit - (ratio - 1));
    return mean * ratio.log() + correction + s * (rows.of(log_unit_) - 1);
  }
  Interval slopes(Index row) const override { return {-y_[row], infinity}; }

  double best_shift(const Vector& z) const override {
    const double top = z.maxCoeff();
    const double ratio = weights().dot(y_) / weights().dot((z.array() - top).exp().matrix());
    return (ratio > 0 && ratio < infinity ? std::log(ratio) : 0) - top;
  }

 private:
  Vector y_;
  Vector unit_;  // y, or 1 where y is 0
  Vector log_unit_;
};

}  // namespace southwell
