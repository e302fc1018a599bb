#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of (z - y)^2 / 2.
class Squared final : public Loss {
 public:
  explicit Squared(Vector y, const Vector& sample_weight = {});

  static void require_squarable(const Vector& y);
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override;

  const Vector& y() const { return y_; }
  /// With the same weights.
  LossPtr with_target(Vector y) const;

  bool is_quadratic() const override { return true; }
  Parabolas parabolas() const override { return {1, &y_}; }
  double best_shift(const Vector& z) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return y_; }

 private:
  Vector y_;
};

}  // namespace southwell::detail
