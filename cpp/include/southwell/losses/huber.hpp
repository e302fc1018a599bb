#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of r^2 / 2 where |r| <= delta and of delta (|r| - delta / 2) beyond, r = z -
/// y.
class Huber final : public Loss {
 public:
  explicit Huber(Vector y, const Vector& sample_weight = {}, double delta = 1);

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override;
  Interval slopes(Index /*row*/) const override { return {-delta_, delta_}; }

  Parabolas parabolas() const override { return {1, &y_}; }
  bool has_flat_parts() const override { return true; }
  double best_shift(const Vector& z) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return y_; }

 private:
  Vector y_;
  double delta_;
};

}  // namespace southwell::detail
