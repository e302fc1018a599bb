#pragma once

#include <numbers>

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of log(1 + exp(z)) - y z, for labels or proportions y from 0 to 1. Labels may
/// also be -1 and +1. With the trials as weights, it is the binomial loss.
class Logistic final : public Loss {
 public:
  explicit Logistic(const Vector& y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), y_(y) {
    const bool is_signed = y.minCoeff() < 0;
    require_each(
        "y", y, [&](double share) { return is_signed ? std::abs(share) == 1 : share <= 1; },
        "the labels must be 0 and 1, or -1 and +1, or proportions from 0 to 1");
    y_ = y_.cwiseMax(0);
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch y = rows.of(y_), all_odds = exp(-z.abs());
    out.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) {
      const double odds = all_odds[k], larger = 1 / (1 + odds), rest = 1 - y[k];
      const double unlikely = z[k] > 0 ? rest : y[k];  // the share of the less likely outcome
      const double linear = unlikely * std::abs(z[k]);
      out.value[k] = log1p_of_fraction(odds) + (unlikely > 0 ? linear : 0);
      out.slope[k] = larger * (rest * (z[k] > 0 ? 1 : odds) - y[k] * (z[k] > 0 ? odds : 1));
      out.curvature[k] = odds * larger * larger;
    }
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    const Batch y = rows.of(y_), p = (y + s).min((1 - y) - s);  // the entropy is symmetric
    return p * log(p.max(std::numeric_limits<double>::min())) + (1 - p) * log1p(-p);
  }
  Interval slopes(Index row) const override { return {-y_[row], 1 - y_[row]}; }

  bool is_exponential() const override { return true; }
  double best_shift(const Vector& z) const override {
    const double mean = 2 * weights().dot(y_) - total_weight();
    return std::abs(mean) < 1 - 1e-12 ? 2 * std::atanh(mean) - weights().dot(z) : 0;
  }

 private:
  /// log(1 + x) for 0 <= x <= 1, by the series of 2 atanh(s) with |s| < 0.172. It vectorises, and
  /// is three times as fast as a general log.
  static double log1p_of_fraction(double x) {
    const double upper = x > std::numbers::sqrt2 - 1 ? 1 : 0;
    const double s = (x - upper) / (x + 2 + upper), t = s * s, tt = t * t;
    const double even = 1. / 3 + tt * (1. / 7 + tt * (1. / 11 + tt * (1. / 15 + tt * (1. / 19))));
    const double odd = 1. / 5 + tt * (1. / 9 + tt * (1. / 13 + tt * (1. / 17 + tt * (1. / 21))));
    return upper * std::numbers::ln2 + 2 * (s + s * t * (even + t * odd));
  }

  Vector y_;
};

}  // namespace southwell::detail
