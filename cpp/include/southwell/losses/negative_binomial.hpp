#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean half deviance of counts y >= 0 with mean m = exp(z) and variance
/// m + m^2 / theta: y log(y / m) + (y + theta) log((m + theta) / (y + theta)).
class NegativeBinomial final : public Loss {
 public:
  NegativeBinomial(Vector y, const Vector& sample_weight, double theta);

  /// With d = log(m / y) and p = 1 - q = y / (y + theta), the loss is (y + theta) times the log of
  /// q exp(-p d) + p exp(q d), whose linear terms cancel. For y = 0, d is log(m / theta).
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  /// Its terms may be larger than their sum.
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override;
  Interval slopes(Index row) const override { return {-y_[row], theta_}; }

  bool is_exponential() const override { return true; }
  bool is_self_concordant() const override { return true; }
  StepPolicy step_policy() const override;
  double best_shift(const Vector& z) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return y_; }

 private:
  Vector y_;
  double theta_;
  Vector log_unit_;  // of y, or of theta where y is 0
};

}  // namespace southwell::detail
