#pragma once

#include <optional>
#include <utility>

#include "southwell/models/problem.hpp"

namespace southwell {

/// Where to start. Without `x`, the feasible point nearest 0; without `intercept`, a good guess.
struct Start {
  std::optional<Vector> x{};
  std::optional<double> intercept{};
};

/// The loss and its derivatives at the predictions z.
struct Fit {
  Vector z, gradient, curvature;
  double value = 0;

  void evaluate(const Loss& loss) {
    gradient.resize(z.size());
    curvature.resize(z.size());
    value = loss.evaluate(z, gradient, curvature);
  }

  /// The Newton step on the intercept.
  double intercept_step() const {
    const double total = curvature.sum();
    return total > 0 ? -gradient.sum() / total : 0;
  }

  /// The gradient that the step would leave, which sums to 0.
  Vector balanced_gradient() const { return gradient + intercept_step() * curvature; }
};

/// A point of a `Problem`, with its fit.
struct Iterate {
  Vector x;
  double level = 0;  // the intercept that goes with the shifted columns
  Fit fit;

  /// Takes `start` as it is, feasible or not.
  Iterate(const Problem& problem, Start start, Threads& threads)
      : x(start.x ? std::move(*start.x) : problem.penalty().project(Vector::Zero(problem.cols()))) {
    fit.z = problem.offset() + product(problem, x, threads);
    if (problem.has_intercept()) {
      level =
          start.intercept ? *start.intercept + absorbed(problem) : problem.loss().best_shift(fit.z);
      fit.z.array() += level;
    }
    fit.evaluate(problem.loss());
  }

  /// Newton steps on the intercept alone, for as long as they bring its derivative nearer to 0.
  void settle_intercept(const Loss& loss) {
    Fit trial;
    for (int count = 0; count < 10; ++count) {
      const double step = fit.intercept_step();
      trial.z = fit.z.array() + step;
      trial.evaluate(loss);
      if (!(std::abs(trial.gradient.sum()) < 0.5 * std::abs(fit.gradient.sum()))) return;
      level += step;
      std::swap(fit, trial);
    }
  }

  double intercept(const Problem& problem) const { return level - absorbed(problem); }

  /// The shifted columns times x.
  static Vector product(const Problem& problem, const Vector& x, Threads& threads) {
    Indices support;
    for (Index j = 0; j < x.size(); ++j) {
      if (x[j] != 0) support.push_back(j);
    }
    if (support.empty()) return Vector::Zero(problem.rows());
    if (!problem.has_shifts()) return problem.matrix().multiply(x, threads);
    return problem.columns(support, threads)->multiply(gather(x, support), threads);
  }

 private:
  double absorbed(const Problem& problem) const {
    double sum = 0;
    for (Index j = 0; problem.has_shifts() && j < x.size(); ++j) sum += problem.shift(j) * x[j];
    return sum;
  }
};

/// Checks a user's point, which error messages call `name`.
inline void validate(const Problem& problem, const Start& start, const char* name) {
  if (start.x) {
    require_size(name, start.x->size(), problem.cols(), "column of A");
    require_finite(name, *start.x);
  }
  const double intercept = start.intercept.value_or(0);
  require(std::isfinite(intercept), "intercept is ", intercept, "; it must be finite");
  require(intercept == 0 || problem.has_intercept(), "intercept is ", intercept,
          " but the problem has none; build it with an intercept");
}

}  // namespace southwell
