#pragma once

#include <optional>
#include <string>

#include "southwell/models/composite.hpp"

namespace southwell {

/// Measures the point of a descent method, and tells whether it is an answer.
class Judge : public Certificate {
 public:
  virtual ~Judge() = default;

  /// A measure of optimality that is free of units, by which progress is told.
  double error = infinity;
  /// Empty for the usual one.
  std::string message;

  /// Updates the measures and `state.magnitude`. Returns `converged` only if `by_gap`, in which
  /// case `residual` may be left an estimate. `stuck` says that the method can do no more.
  virtual std::optional<Status> measure(Composite& state, bool by_gap, bool stuck) = 0;
  /// Completes the measures for the result.
  virtual void conclude(Composite& /*state*/) {}

  virtual bool has_intercept() const { return false; }
  virtual double intercept() const { return 0; }
};

/// For a function with no duality gap.
///
/// A point has converged if the linear model of f, with P, can fall by no more than tol |F| within
/// a distance |x| of it; for a convex f, F then cannot either. Where F vanishes at the solution, no
/// point passes that test, and the step that remains must be at the rounding level of x instead.
class StationarityJudge final : public Judge {
 public:
  std::optional<Status> measure(Composite& state, bool by_gap, bool stuck) override {
    state.model.refresh();
    const double smooth = state.model.value(), nonsmooth = state.penalty.value(state.x());
    objective = smooth + nonsmooth;
    state.magnitude = std::abs(smooth) + std::abs(nonsmooth);
    if (objective == infinity) {
      message = "The objective is infinite. Start inside the domain of the function.";
      return Status::numerical_failure;
    }
    const bool first = last_x_.size() == 0;
    if (first) first_size_ = state.x().norm();
    if (objective < -1e290 || state.x().norm() > 1e100 * std::max(first_size_, 1.0))
      return Status::unbounded;
    if (first) stiffness_ = state.probe();
    observe(state);
    step_to(state, 1);
    residual = (y_ - state.x()).lpNorm<Eigen::Infinity>();
    step_to(state, stiffness_);
    const double step = (y_ - state.x()).norm(), radius = std::max(state.x().norm(), step);
    error = step * stiffness_;
    if (!by_gap) return std::nullopt;

    const double tol = state.run.tol();
    if (radius == 0 || is_flat(state, radius, tol)) return Status::converged;
    const double reach = std::max(radius, 1e-4 * largest_size_);
    const double rounding = std::min(tol, 1e-11) * reach;
    if (step <= rounding && std::abs(objective) <= stiffness_ * square(rounding))
      return Status::converged;
    // In a narrow valley the step is short too, while the penalty is far from balanced.
    if (stuck && step <= std::min(tol, 1e-9) * reach && tol >= epsilon &&
        (nonsmooth == 0 || is_flat(state, radius, std::sqrt(tol))))
      return Status::converged;
    if (stuck && step > 1e-6 * reach) {
      message = text("No step lowers the objective, at a residual of ", residual,
                     ". Check that the function is smooth and its gradient right, or raise tol.");
    }
    return std::nullopt;
  }

 private:
  /// Takes the gradient, and the curvature seen since the last point.
  void observe(Composite& state) {
    const Vector& x = state.x();
    y_ = gradient_;
    gradient_.resize(x.size());
    state.model.partials(state.all, gradient_);
    if (last_x_.size() > 0 && x != last_x_) {
      const double seen = (gradient_ - y_).norm() / (x - last_x_).norm();
      if (seen < infinity) stiffness_ = std::max({seen, stiffness_ / 4, 1e-250});
    }
    last_x_ = x;
    largest_size_ = std::max(largest_size_, x.norm());
  }

  void step_to(const Composite& state, double curvature) {
    curvature_.setConstant(state.size(), curvature);
    y_.resize(state.size());
    state.penalty.minimise(state.all, state.x(), gradient_, curvature_, y_);
  }

  /// A proximal term worth half the allowance at the radius stands in for the ball.
  bool is_flat(const Composite& state, double radius, double tol) {
    const double allowance = tol * std::abs(objective);
    const double curvature =
        std::max({allowance / radius / radius, 1e-20 * gradient_.norm() / radius, 1e-250});
    step_to(state, curvature);
    Vector& changes = curvature_;
    state.penalty.changes(state.all, state.x(), y_, changes);
    double decrease = 0;
    for (const Index j : state.all) {
      const double d = y_[j] - state.x()[j];
      decrease -= changes[j] + d * (gradient_[j] + 0.5 * curvature * d);
    }
    return decrease <= allowance / 2;
  }

  Vector last_x_, gradient_, curvature_, y_;
  double stiffness_ = 1;  // the curvature along recent steps
  double first_size_ = 0, largest_size_ = 0;
};

}  // namespace southwell
