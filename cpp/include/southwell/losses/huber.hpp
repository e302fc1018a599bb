#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of r^2 / 2 where |r| <= delta and of delta (|r| - delta / 2) beyond, r = z -
/// y.
class Huber final : public Loss {
 public:
  explicit Huber(Vector y, const Vector& sample_weight = {}, double delta = 1)
      : Loss(mean_weights(y, sample_weight)), y_(std::move(y)), delta_(delta) {
    require(delta > 0 && delta < infinity, "delta is ", delta, "; it must be finite and above 0");
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.resize(rows.count);
    const Batch y = rows.of(y_);
    for (Index k = 0; k < rows.count; ++k) {
      const double r = z[k] - y[k], slope = Interval{-delta_, delta_}.clip(r);
      out.value[k] = slope * (r - 0.5 * slope);
      out.slope[k] = slope;
      out.curvature[k] = slope == r ? 1 : 0;
    }
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    return s * (0.5 * s + rows.of(y_));
  }
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override {
    return tilted_squares(s, rows.of(y_), z);
  }
  Interval slopes(Index /*row*/) const override { return {-delta_, delta_}; }

  bool has_flat_parts() const override { return true; }
  double best_shift(const Vector& z) const override {
    Vector r = y_ - z;
    std::nth_element(r.data(), r.data() + r.size() / 2, r.data() + r.size());
    return r[r.size() / 2];
  }

 private:
  Vector y_;
  double delta_;
};

}  // namespace southwell::detail
