#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "southwell/linear_model/column_hessian.hpp"
#include "southwell/losses/coupled.hpp"

namespace southwell::detail {

Movement measure_movement(const CoupledLoss& loss, const Vector& step);

/// The movement of the loss when the predictions change by `step` per unit of a ray.
Movement measure_movement(const Loss& loss, Vector step);

/// A restriction to columns in memory.
class ColumnRestriction final : public Restriction {
 public:
  /// `trial` is scratch space, which may be cleared between steps.
  ColumnRestriction(const Problem& problem, Fit& fit, Fit& trial);

  void select(const Problem& problem, const Indices& members, const Indices& kept,
              Threads& threads) override;
  bool update_hessian(const Problem& problem, double damping, double allowed_drift,
                      Threads& threads) override;

  CentredHessian& hessian() override { return *hessian_; }
  Vector gradient(Threads& threads) const override;

  /// Predictions are recomputed, not updated, so that no error builds up in them.
  double try_point(const Problem& problem, const Vector& x, double shifted,
                   Threads& threads) override;

  void accept() override { std::swap(fit_, trial_); }

  Vector model_slopes(const Problem& problem, double gap) const override;

  std::optional<Movement> movement(const Problem& problem, const Vector& step,
                                   double intercept_step, Threads& threads) const override;
  double step_cost() const override;

 private:
  Fit &fit_, &trial_;
  Indices members_;
  MatrixPtr B_;
  std::unique_ptr<ColumnHessian> hessian_;
};

}  // namespace southwell::detail
