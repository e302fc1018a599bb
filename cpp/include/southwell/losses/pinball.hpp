#pragma once

#include <utility>

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted sum of max(s z : s in rates), with 0 among the rates. It is not smooth, so it
/// serves proofs and no solver.
class Pinball final : public Loss {
 public:
  Pinball(Vector weights, const Interval& rates) : Loss(std::move(weights)), rates_(rates) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.resize(rows.count);
    for (Index k = 0; k < rows.count; ++k) out.slope[k] = z[k] > 0 ? rates_.upper : rates_.lower;
    out.value = out.slope * z;
    out.curvature.setZero();
  }

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& /*s*/) const override {
    return Batch::Zero(rows.count);
  }
  Batch tilted_conjugates(const Rows& /*rows*/, const Batch& s, const Batch& z) const override {
    return 2 * epsilon * (s * z).abs() - s * z;
  }
  Interval slopes(Index /*row*/) const override { return rates_; }
  bool has_flat_parts() const override { return true; }

 private:
  Interval rates_;
};

}  // namespace southwell::detail
