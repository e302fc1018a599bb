#pragma once

#include <memory>
#include <utility>

#include "southwell/linear_model/bordered_hessian.hpp"
#include "southwell/linear_model/fit.hpp"
#include "southwell/linear_model/softmax_hessian.hpp"

namespace southwell::detail {

/// The movement of the loss when the predictions change by `step` per unit of a ray.
inline Movement measure_movement(const Loss& loss, Vector step) {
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
        hessian_(problem.matrix().has_cheap_gram()
                     ? std::make_unique<BorderedHessian>(problem.has_intercept())
                     : make_hessian(problem, problem.has_intercept())) {}

  static std::unique_ptr<ColumnHessian> make_hessian(const Problem& problem, bool centre) {
    if (problem.loss().outputs() > 1) return std::make_unique<SoftmaxHessian>();
    return std::make_unique<ColumnHessian>(centre);
  }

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
    if (problem.loss().is_quadratic() && hessian_->has_weights()) {
      hessian_->complete(threads);
      return false;
    }
    Vector weights = fit_.damped_curvature(problem.loss(), damping);
    // A linear term can push every row to where it has neither slope nor curvature.
    constexpr double least_curvature = 1e-3;  // that of a row fitted to three digits
    if (problem.loss().is_exponential() && !problem.linear().is_uniform())
      weights = weights.cwiseMax(least_curvature * square(damping) * problem.loss().weights());
    return hessian_->set_weights(std::move(weights), allowed_drift, threads);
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
