#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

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
    const Batch ratio = exp(d), remainder = exp_remainder(d, ratio);
    out.curvature = rows.of(unit_) * ratio;
    out.slope = out.curvature - y;
    out.value.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) {
      const double counted = y[k] * remainder[k], uncounted = ratio[k];
      out.value[k] = y[k] > 0 ? counted : uncounted;
    }
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    const Batch y = rows.of(y_), unit = rows.of(unit_), mean = y + s;
    // The log of mean / unit; where y > 0 a correction restores what the quotient rounded away.
    const Batch ratio = (mean / unit).max(std::numeric_limits<double>::min());
    const Batch correction = y * (s / unit - (ratio - 1));
    return mean * log(ratio) + correction + s * (rows.of(log_unit_) - 1);
  }
  Interval slopes(Index row) const override { return {-y_[row], infinity}; }

  bool is_exponential() const override { return true; }
  double best_shift(const Vector& z) const override {
    const double mean = weights().dot(y_);
    return (mean > 0 ? std::log(mean) : 0) - log_mean_exp(z);
  }

 private:
  Vector y_;
  Vector unit_;  // y, or 1 where y is 0
  Vector log_unit_;
};

}  // namespace southwell::detail
