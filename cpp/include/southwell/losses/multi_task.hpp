#pragma once

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean over the rows of |z - y|^2 / 2, where y has a column for each task.
///
/// z lists all rows for task 0, then all rows for task 1, and so on.
class MultiTask final : public Loss {
 public:
  explicit MultiTask(const Dense& y, const Vector& sample_weight = {});

  Index outputs() const override { return tasks_; }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return true; }
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override;

  bool is_quadratic() const override { return true; }
  StepPolicy step_policy() const override;
  double best_shift(const Vector& z) const override;

  Vector intercept_steps(const Vector& gradient, const Vector& curvature) const override;

  /// Taking its weighted mean off each task's slopes moves them by a vector of known norm, and the
  /// gap is half a squared distance.
  InterceptBalance intercept_balance(const Vector& z, const Vector& gradient,
                                     double value) const override;

  LossPtr reweighted(const Vector& factors) const override { return copy_of(*this, factors); }
  Vector observed() const override { return y_; }

 private:
  static Vector repeated_weights(const Dense& y, const Vector& sample_weight);

  Vector y_;
  Index tasks_;
};

}  // namespace southwell::detail
