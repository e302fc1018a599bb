#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of log(1 + exp(-y z)), for labels 0/1 or -1/+1.
class Logistic final : public Loss {
 public:
  explicit Logistic(const Vector& y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), signs_(label_signs(y)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch signs = rows.of(signs_), margin = signs * z;
    const Batch odds = exp(-margin.abs()), larger = (1 + odds).inverse();
    out.value = log1p(odds) - margin.min(0.0);
    out.curvature = odds * larger.square();
    out.slope.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) {
      const double wrong = odds[k];
      out.slope[k] = -signs[k] * larger[k] * (margin[k] > 0 ? wrong : 1);
    }
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& /*rows*/, const Batch& s) const override {
    const Batch p = s.abs().min(1 - s.abs());  // the entropy is symmetric
    return p * log(p.max(std::numeric_limits<double>::min())) + (1 - p) * log1p(-p);
  }
  Interval slopes(Index row) const override {
    return {std::min(-signs_[row], 0.0), std::max(-signs_[row], 0.0)};
  }

  bool is_exponential() const override { return true; }
  double best_shift(const Vector& z) const override {
    const double mean = weights().dot(signs_);
    return std::abs(mean) < 1 - 1e-12 ? 2 * std::atanh(mean) - weights().dot(z) : 0;
  }

 private:
  Vector signs_;
};

}  // namespace southwell::detail
