#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "southwell/losses/coupled.hpp"
#include "southwell/losses/risk_sets.hpp"

namespace southwell::detail {

/// Minus the log partial likelihood (Cox 1972), over the total weight of the rows.
///
/// The curvature is each row's expected number of events, and the gradient is that less the
/// observed number. Under Efron's rule, tied events count with their mean weight.
class Cox final : public CoupledLoss {
 public:
  explicit Cox(const Survival& y, const Vector& sample_weight = {});

  double evaluate(const VectorView& z, VectorRef gradient, VectorRef curvature) const override;

  /// Where one row has all the risk of a set, a share of the Hessian at 0 stands in.
  std::unique_ptr<RowHessian> hessian(const Vector& z, double damping) const override;
  Vector hessian_product(const Vector& z, const Vector& v) const override;
  Index root_rows() const override { return std::ssize(sets_.unions); }

  bool is_exponential() const override { return true; }
  bool is_self_concordant() const override { return true; }
  bool is_shift_invariant() const override { return true; }

  /// The conjugate has no closed form. But it is convex, tight at the gradient, and at 0 at most
  /// minus the floor.
  bool has_conjugate() const override { return true; }
  double fenchel_gap(const Vector& z, double value, const Vector& u, double scale) const override;
  /// No predictions give less: it is the loss of the saturated model.
  double floor() const { return floor_; }

  /// The log of a risk is within `log_range_` of the mean of z over its set.
  double rounding(const LossSizes& sizes) const override;
  double gradient_rounding() const override;

  /// Each row, with the events of least and of greatest step among those that it is at risk for.
  std::vector<Comparison> comparisons(const Vector& step) const override;
  /// An event that a neighbour in time outpaces shows at once that a step is no ray.
  double sampled_rise(const Vector& step) const override;

  LossPtr reweighted(const Vector& factors) const override;
  /// With the times that differ by rounding made equal.
  const Survival& outcomes() const { return y_; }

  /// For each time with events: one of those rows, and the log of the hazard at a prediction of 0.
  std::pair<Indices, Vector> baseline(const Vector& z) const;

  /// The Hessian over the columns of B, and each row's part in minus the gradient along them: its
  /// score residual times its weight.
  std::pair<Dense, Dense> inference(const Vector& z, const Matrix& B) const;

 private:
  static Vector checked_weights(const Survival& y, const Vector& sample_weight);

  Survival y_;
  RiskSets sets_;
  Vector relative_;  // the weights of the leaves, over the largest
  Vector observed_;  // the weight of each row that is an event
  double log_unit_;  // of the largest weight as it was given
  std::pair<Index, Index> roundings_;
  Vector at_zero_;  // see `RiskHessian::weights`
  double constant_ = 0, floor_ = 0, log_range_ = 0;
};

}  // namespace southwell::detail
