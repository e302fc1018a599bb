#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean half deviance of the Tweedie family with mean exp(z) and variance mean^power.
///
/// It is convex, and has a gap, for powers between 1 and 2; the two ends are `Poisson` and `Gamma`.
/// With other powers the solver finds a stationary point.
class Tweedie final : public Loss {
 public:
  Tweedie(Vector y, const Vector& sample_weight, double power);

  /// With d = z - log y, the loss is y^a ((e^(a d) - 1) / a + (e^(-b d) - 1) / b).
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return a_ > 0 && b_ > 0; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Interval slopes(Index row) const override { return {y_[row] > 0 ? -infinity : 0, infinity}; }

  bool is_exponential() const override { return true; }
  bool is_self_concordant() const override { return has_conjugate(); }
  double best_shift(const Vector& z) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return y_; }

 private:
  /// Solves e^(a d) - e^(-b d) = t. For t >= 0, a d - log(t + e^(-b d)) is concave and rising, so
  /// Newton's method climbs to its root from 0; t < 0 mirrors that.
  Batch matching_slope(const Batch& t) const;

  Vector y_;
  double a_, b_;
  Vector log_unit_;  // log y, or 0 where y <= 0
  Vector scale_;
};

}  // namespace southwell::detail
