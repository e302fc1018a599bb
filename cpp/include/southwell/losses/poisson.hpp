#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean half deviance exp(z) - y - y (z - log y), for y >= 0.
class Poisson final : public Loss {
 public:
  explicit Poisson(Vector y, const Vector& sample_weight = {});

  /// Works with the ratio of mean to count, so that large counts do not cancel.
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Interval slopes(Index row) const override { return {-y_[row], infinity}; }

  bool is_exponential() const override { return true; }
  bool is_self_concordant() const override { return true; }
  double best_shift(const Vector& z) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return y_; }

 private:
  /// y, or 1 where y is 0.
  static Batch units(Batch y);

  Vector y_;
  Vector log_unit_;
};

}  // namespace southwell::detail
