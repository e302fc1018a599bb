#pragma once

#include "southwell/losses/squared.hpp"

namespace southwell::detail {

/// The weighted mean over the rows of |z - y|^2 / 2, where y has a column for each task.
///
/// z lists all rows for task 0, then all rows for task 1, and so on.
class MultiTask final : public Loss {
 public:
  explicit MultiTask(const Dense& y, const Vector& sample_weight = {})
      : Loss(repeated_weights(y, sample_weight)), y_(y.reshaped()), tasks_(y.cols()) {
    Squared::require_squarable(y_);
  }

  Index outputs() const override { return tasks_; }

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

  bool is_quadratic() const override { return true; }
  StepPolicy step_policy() const override {
    StepPolicy policy = Loss::step_policy();
    policy.block_size = tasks_;
    return policy;
  }
  double best_shift(const Vector& z) const override { return weights().dot(y_ - z); }

  Vector intercept_steps(const Vector& gradient, const Vector& /*curvature*/) const override {
    const auto u = by_output(gradient);
    const Vector sums = u.colwise().sum(), sizes = u.cwiseAbs().colwise().sum();
    // So small an imbalance is within what the proof allows for anyway.
    return (sums.cwiseAbs() - sum_error(u.rows() + 16) * sizes).maxCoeff() <= 0 ? Vector()
                                                                                : Vector(-sums);
  }

  /// Taking its weighted mean off each task's slopes moves them by a vector of known norm, and the
  /// gap is half a squared distance.
  InterceptBalance intercept_balance(const Vector& /*z*/, const Vector& gradient,
                                     double value) const override {
    const auto u = by_output(gradient);
    const double error = sum_error(u.rows() + 16);
    const Vector means =
        (1 + error) * (u.colwise().sum().cwiseAbs() + error * u.cwiseAbs().colwise().sum());
    return {.shift = means.maxCoeff(),
            .cost = means.norm() * (std::sqrt(2 * value) + means.norm())};
  }

 private:
  static Vector repeated_weights(const Dense& y, const Vector& sample_weight) {
    require(y.cols() > 0, "y has no columns; it needs one for each task");
    for (Index k = 0; k < y.size(); ++k) {
      require(std::isfinite(y(k)), "y[", k % y.rows(), ", ", k / y.rows(), "] is ", y(k),
              "; every entry must be finite");
    }
    return mean_weights(y.col(0), sample_weight).replicate(y.cols(), 1);
  }

  Vector y_;
  Index tasks_;
};

}  // namespace southwell::detail
