#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of max(0, 1 - y z)^2, for labels 0/1 or -1/+1.
class SquaredHinge final : public Loss {
 public:
  explicit SquaredHinge(const Vector& y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), signs_(label_signs(y)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Interval slopes(Index row) const override;

  Parabolas parabolas() const override { return {2, &signs_}; }
  bool has_flat_parts() const override { return true; }
  double best_shift(const Vector& z) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return signs_.cwiseMax(0); }

 private:
  Vector signs_;
};

}  // namespace southwell::detail
