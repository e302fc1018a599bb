#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of max(0, 1 - y z)^2, for labels 0/1 or -1/+1.
class SquaredHinge final : public Loss {
 public:
  explicit SquaredHinge(const Vector& y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), signs_(label_signs(y)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.resize(rows.count);
    const Batch signs = rows.of(signs_);
    for (Index k = 0; k < rows.count; ++k) {
      const double shortfall = std::max(1 - signs[k] * z[k], 0.0);
      out.value[k] = square(shortfall);
      out.slope[k] = -2 * signs[k] * shortfall;
      out.curvature[k] = signs[k] * z[k] <= 1 ? 2 : 0;
    }
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    return s * (0.25 * s + rows.of(signs_));
  }
  Interval slopes(Index row) const override {
    return signs_[row] > 0 ? Interval{-infinity, 0} : Interval{0, infinity};
  }

  bool has_flat_parts() const override { return true; }
  double best_shift(const Vector& z) const override { return weights().dot(signs_ - z); }

 private:
  Vector signs_;
};

}  // namespace southwell::detail
