#pragma once

#include <memory>
#include <utility>

#include "southwell/linear_model/hessians.hpp"

namespace southwell::detail {

inline Movement measure_movement(const CoupledLoss& loss, const Vector& step) {
  Movement movement{.rising = loss.sampled_rise(step)};
  if (movement.rising > 0.01 * (step.maxCoeff() - step.minCoeff())) return movement;
  for (const auto [winner, loser] : loss.comparisons(step)) {
    movement.falling = std::max(movement.falling, step[winner] - step[loser]);
    movement.rising = std::max(movement.rising, step[loser] - step[winner]);
  }
  return movement;
}

/// The movement of the loss when the predictions change by `step` per unit of a ray.
inline Movement measure_movement(const Loss& loss, Vector step) {
  if (const CoupledLoss* coupled = as_coupled(loss)) return measure_movement(*coupled, step);
  loss.remove_invariance(step);
  Movement movement;
  // No search for a ray excuses a row that explodes at this rate.
  const double hopeless = 0.01 * step.lpNorm<Eigen::Infinity>();
  for (Index i = 0; i < step.size() && !(movement.exploding > hopeless); ++i)
    movement.add(loss, i, step[i]);
  return movement;
}

/// A restriction to columns in memory.
class ColumnRestriction final : public Restriction {
 public:
  /// `trial` is scratch space, which may be cleared between steps.
  ColumnRestriction(const Problem& problem, Fit& fit, Fit& trial)
      : fit_(fit),
        trial_(trial),
        hessian_(make_hessian(problem.loss(), problem.has_intercept(),
                              problem.matrix().has_cheap_gram())) {}

  void select(const Problem& problem, const Indices& members, const Indices& kept,
              Threads& threads) override {
    if (!B_ || members != members_) {
      members_ = members;
      hessian_->release(kept);
      B_ = problem.columns(members, threads, std::move(B_), kept);
      hessian_->set_columns(B_);
    }
  }

  bool update_hessian(const Problem& problem, double damping, double allowed_drift,
                      Threads& threads) override {
    return hessian_->update(problem, fit_, damping, allowed_drift, threads);
  }

  CentredHessian& hessian() override { return *hessian_; }
  Vector gradient(Threads& threads) const override {
    return B_->multiply_transposed(fit_.gradient, threads);
  }

  /// Predictions are recomputed, not updated, so that no error builds up in them.
  double try_point(const Problem& problem, const Vector& x, double shifted,
                   Threads& threads) override {
    trial_.z.resize(0);  // so that two are never held
    trial_.z = B_->multiply(x, threads);
    trial_.z.array() += problem.offset().array() + shifted;
    trial_.evaluate(problem.loss());
    threads.spend(cost::loss * static_cast<double>(B_->rows()));
    return std::isfinite(trial_.u) ? trial_.value : infinity;
  }

  void accept() override { std::swap(fit_, trial_); }

  std::optional<Movement> movement(const Problem& problem, const Vector& step,
                                   double intercept_step, Threads& threads) const override {
    return measure_movement(problem.loss(), B_->multiply(step, threads).array() + intercept_step);
  }

  double step_cost() const override {
    return 3 * B_->pass_cost() + cost::loss * static_cast<double>(B_->rows());
  }

 private:
  Fit &fit_, &trial_;
  Indices members_;
  MatrixPtr B_;
  std::unique_ptr<ColumnHessian> hessian_;
};

}  // namespace southwell::detail
