#pragma once

#include <numbers>

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of log(1 + exp(z)) - y z, for labels or proportions y from 0 to 1. Labels may
/// also be -1 and +1. With the trials as weights, it is the binomial loss.
class Logistic final : public Loss {
 public:
  explicit Logistic(const Vector& y, const Vector& sample_weight = {});

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Interval slopes(Index row) const override { return {-y_[row], 1 - y_[row]}; }

  bool is_exponential() const override { return true; }
  bool is_self_concordant() const override { return true; }
  double best_shift(const Vector& z) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return y_; }
  Link link() const override { return Link::logit; }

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
