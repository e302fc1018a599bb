#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean half deviance exp(z) - y - y (z - log y), for y >= 0.
class Poisson final : public Loss {
 public:
  explicit Poisson(Vector y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), y_(std::move(y)), log_unit_(y_.size()) {
    require_each("y", y_, [](double count) { return count >= 0; }, "counts must be at least 0");
    // The ratio of a mean to a subnormal count would overflow. No objective can see this floor.
    const double least = 1e-200 * y_.maxCoeff();
    for (double& count : y_) count = count > 0 ? std::max(count, least) : 0;
    for (Index start = 0; start < size(); start += batch_size) {
      const Rows rows{start, std::min(batch_size, size() - start)};
      log_unit_.segment(start, rows.count) = log(units(rows.of(y_))).matrix();
    }
  }

  /// Works with the ratio of mean to count, so that large counts do not cancel.
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch y = rows.of(y_), d = z - rows.of(log_unit_);
    const Batch ratio = exp(d), remainder = exp_remainder(d, ratio);
    out.curvature = units(y) * ratio;
    out.slope = out.curvature - y;
    out.value.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) {
      const double counted = y[k] * remainder[k], uncounted = ratio[k];
      out.value[k] = y[k] > 0 ? counted : uncounted;
    }
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    const Batch y = rows.of(y_), unit = units(y), mean = y + s;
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
  /// y, or 1 where y is 0.
  static Batch units(Batch y) {
    for (Index k = 0; k < y.size(); ++k) y[k] = y[k] > 0 ? y[k] : 1;
    return y;
  }

  Vector y_;
  Vector log_unit_;
};

}  // namespace southwell::detail
