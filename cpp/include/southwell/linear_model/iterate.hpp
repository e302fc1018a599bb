#pragma once

#include <memory>
#include <utility>

#include "southwell/linear_model/column_restriction.hpp"
#include "southwell/linear_model/coupled_face_rows.hpp"
#include "southwell/linear_model/local_face_rows.hpp"

namespace southwell::detail {

/// A point of a problem whose rows are in memory.
class Iterate final : public Point {
 public:
  Fit fit;

  /// Takes `start` as it is, feasible or not.
  Iterate(const Problem& problem, const Start& start, Threads& threads) : Point(problem, start) {
    evaluate(problem, problem.has_intercept() && !start.intercept, threads);
  }

  Iterate(const Problem& problem, const Vector& at, double intercept, Threads& threads)
      : Point(problem, {at}) {
    shifted_intercept = intercept;
    evaluate(problem, false, threads);
  }

  /// Newton steps on the intercept alone, for as long as they bring its derivative nearer to 0.
  void settle_intercept(const Problem& problem) override {
    if (problem.class_intercepts() > 0) return settle_class_intercepts(problem.loss());
    if (!problem.has_intercept()) return;
    const Loss& loss = problem.loss();
    for (int count = 0; count < most_steps; ++count) {
      const double step = fit.intercept_step();
      trial_.z = fit.z.array() + step;
      trial_.evaluate(loss);
      if (!(std::abs(trial_.u) < 0.5 * std::abs(fit.u))) return;
      shifted_intercept += step;
      std::swap(fit, trial_);
    }
  }

  InterceptBalance intercept_balance(const Problem& problem) const override {
    if (problem.class_intercepts() == 0) return {};
    return problem.loss().intercept_balance(fit.z, fit.gradient, fit.value);
  }

  /// The shifted columns times x.
  static Vector product(const Problem& problem, const Vector& x, Threads& threads) {
    if (x.lpNorm<1>() == 0) return Vector::Zero(problem.matrix().rows());
    if (!problem.has_shifts()) return problem.matrix().multiply(x, threads);
    const Indices support = nonzero_places(x);
    return problem.columns(support, threads)->multiply(gather(x, support), threads);
  }

  RowCosts costs(const Problem& problem) const override {
    const double product = problem.matrix().pass_cost();
    return {product, product + cost::loss * static_cast<double>(problem.rows()), problem.cols(),
            problem.matrix().has_cheap_gram() ? problem.cols() : 0};
  }

  double loss() const override { return fit.value; }
  RowSums sums(const Problem& problem) const override { return fit.sums(problem.loss()); }

  RowSums step_sums(const Problem& /*problem*/) const override {
    return {.u = fit.u, .abs_u = fit.abs_u, .abs_uz = fit.abs_uz};
  }

  Vector gradient(const Problem& problem, double step, Threads& threads) const override {
    return problem.matrix().multiply_transposed(fit.gradient + step * fit.curvature, threads);
  }

  Vector screened_gradient(const Problem& problem, double step, Screen& screen,
                           Threads& threads) const override {
    if (step == 0) return screen.products(problem, x, fit.gradient, threads);
    return screen.products(problem, x, fit.gradient + step * fit.curvature, threads);
  }

  Vector plain_gradient(const Problem& problem, const Indices& listed,
                        Threads& threads) const override {
    constexpr Index copy_cost = 4;  // of selecting a column, over its share of a pass
    if (copy_cost * std::ssize(listed) > problem.cols() - problem.matrix().empty_columns())
      return gradient(problem, 0, threads);
    Vector some = Vector::Zero(problem.cols());
    scatter(
        problem.matrix().select(listed, {}, threads)->multiply_transposed(fit.gradient, threads),
        listed, some);
    return some;
  }

  double loss_gap(const Problem& problem, double step, double scale) const override {
    return problem.loss().fenchel_gap(fit.z, fit.value, fit.gradient + step * fit.curvature, scale);
  }

  Vector dual(double step, double scale) const override {
    return scale * (fit.gradient + step * fit.curvature);
  }

  std::unique_ptr<Restriction> restriction(const Problem& problem) override {
    return std::make_unique<ColumnRestriction>(problem, fit, trial_);
  }

  std::unique_ptr<FaceRows> face_rows(const Problem& problem, const Vector& at, double intercept,
                                      Threads& threads) const override {
    trial_ = {};  // a proof needs the memory
    if (as_coupled(problem.loss()))
      return std::make_unique<CoupledFaceRows>(problem, at, intercept, threads);
    return std::make_unique<LocalFaceRows>(problem, at, intercept, threads);
  }

  void move_to(const Problem& problem, const Start& start, Threads& threads) override {
    *this = Iterate(problem, start, threads);
  }

 private:
  static constexpr int most_steps = 10;  // in settling intercepts

  void settle_class_intercepts(const Loss& loss) {
    const auto imbalance = [&](const Fit& at) {
      return loss.by_output(at.gradient).colwise().sum().norm();
    };
    for (int count = 0; count < most_steps; ++count) {
      const Vector step = loss.intercept_steps(fit.gradient, fit.curvature);
      if (step.size() == 0) return;
      trial_.z = (loss.by_output(fit.z).rowwise() + step.transpose()).reshaped();
      trial_.evaluate(loss);
      if (!(imbalance(trial_) < 0.5 * imbalance(fit))) return;
      x.tail(step.size()) += step;
      std::swap(fit, trial_);
    }
  }

  void evaluate(const Problem& problem, bool guess_intercept, Threads& threads) {
    fit.z = problem.offset() + product(problem, x, threads);
    if (guess_intercept) shifted_intercept = problem.loss().best_shift(fit.z);
    fit.z.array() += shifted_intercept;
    fit.evaluate(problem.loss());
  }

  mutable Fit trial_;
};

}  // namespace southwell::detail
