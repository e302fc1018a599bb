#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of (z - y)^2 / 2.
class Squared final : public Loss {
 public:
  explicit Squared(Vector y, const Vector& sample_weight = {})
      : Loss(mean_weights(y, sample_weight)), y_(std::move(y)) {
    require_squarable(y_);
  }

  static void require_squarable(const Vector& y) {
    require_each(
        "y", y, [](double value) { return std::abs(value) < 1e140; },
        "that is too large to be squared: rescale y");
    const double largest = y.cwiseAbs().maxCoeff();
    require(largest == 0 || largest > 1e-140, "y is at most ", largest,
            " in size, too small to be squared: rescale it");
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.slope = z - rows.of(y_);
    out.value = 0.5 * out.slope.square();
    out.curvature.setOnes(rows.count);
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    return s * (0.5 * s + rows.of(y_));
  }
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override {
    return tilted_squares(s, rows.of(y_), z);
  }

  const Vector& y() const { return y_; }
  /// With the same weights.
  LossPtr with_target(Vector y) const { return std::make_shared<Squared>(std::move(y), weights()); }

  bool is_quadratic() const override { return true; }
  double best_shift(const Vector& z) const override { return weights().dot(y_ - z); }

 private:
  Vector y_;
};

}  // namespace southwell::detail
