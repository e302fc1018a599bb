#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean half deviance y exp(-z) - 1 + z - log y, for y > 0.
class Gamma final : public Loss {
 public:
  explicit Gamma(const Vector& y, const Vector& sample_weight = {});

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Interval slopes(Index /*row*/) const override { return {-infinity, 1}; }

  bool is_exponential() const override { return true; }
  bool is_self_concordant() const override { return true; }
  double best_shift(const Vector& z) const override { return log_mean_exp(log_y_ - z); }

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override;

 private:
  Vector log_y_;
};

}  // namespace southwell::detail
