#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted sum of half the squared distance from each z_i to an interval.
class IntervalDistance final : public Loss {
 public:
  IntervalDistance(Vector lower, Vector upper, Vector weights)
      : Loss(std::move(weights)),
        lower_(std::move(lower)),
        upper_(std::move(upper)),
        quadratic_(lower_ == upper_) {}

  /// |z - target|^2 / 2.
  explicit IntervalDistance(const Vector& target)
      : Loss(Vector::Ones(target.size())), lower_(target), upper_(target), quadratic_(true) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch lower = rows.of(lower_);
    out.slope = z - lower;
    out.curvature.setOnes(rows.count);
    if (!quadratic_) {
      const Batch upper = rows.of(upper_);
      for (Index k = 0; k < rows.count; ++k) {
        out.slope[k] = z[k] - Interval{lower[k], upper[k]}.clip(z[k]);
        if (lower[k] < z[k] && z[k] < upper[k]) out.curvature[k] = 0;
      }
    }
    out.value = 0.5 * out.slope.square();
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    Batch values = rows.of(lower_);
    const Batch upper = rows.of(upper_);
    for (Index k = 0; k < rows.count; ++k) {
      const double end = s[k] > 0 ? upper[k] : values[k];
      values[k] = s[k] == 0 ? 0 : s[k] * (0.5 * s[k] + end);
    }
    return values;
  }

  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override {
    return quadratic_ ? tilted_squares(s, rows.of(lower_), z) : Loss::tilted_conjugates(rows, s, z);
  }

  bool is_quadratic() const override { return quadratic_; }
  bool has_flat_parts() const override { return !quadratic_; }

 private:
  Vector lower_, upper_;
  bool quadratic_;
};

}  // namespace southwell::detail
