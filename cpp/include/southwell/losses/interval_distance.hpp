#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted sum of half the squared distance from each z_i to an interval.
class IntervalDistance final : public Loss {
 public:
  IntervalDistance(Vector lower, Vector upper, Vector weights);

  /// |z - target|^2 / 2.
  explicit IntervalDistance(const Vector& target);

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;

  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override;

  bool is_quadratic() const override { return quadratic_; }
  bool has_flat_parts() const override { return !quadratic_; }

 private:
  Vector lower_, upper_;
  bool quadratic_;
};

}  // namespace southwell::detail
