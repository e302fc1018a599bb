#pragma once

#include <memory>
#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/column_restriction.hpp"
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

  ClassBalance class_balance(const Problem& problem) const override {
    const Index classes = problem.class_intercepts();
    if (classes == 0) return {};
    const Index rows = problem.rows() / classes;
    const auto u = Dense::Map(fit.gradient.data(), rows, classes);
    const Vector weights = problem.loss().class_weights();
    if (!is_balanced(fit, weights)) return {};
    const double error = sum_error(rows + 16);
    Vector largest = Vector::Zero(rows);
    double mixture = 0;
    for (Index k = 0; k < classes; ++k) {
      const double excess = std::abs(u.col(k).sum()) + error * u.col(k).lpNorm<1>();
      mixture = std::max(mixture, (1 + error) * excess / weights[k]);
      largest = largest.cwiseMax(fit.z.segment(k * rows, rows).cwiseAbs());
    }
    return {mixture, problem.loss().weights().head(rows).dot(largest)};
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
    const Vector u = fit.gradient + step * fit.curvature;
    return fit.value + problem.loss().conjugate(u, scale) - scale * u.dot(fit.z);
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
    return std::make_unique<LocalFaceRows>(problem, at, intercept, threads);
  }

  void move_to(const Problem& problem, const Start& start, Threads& threads) override {
    *this = Iterate(problem, start, threads);
  }

 private:
  static constexpr int most_steps = 10;  // in settling intercepts

  static Vector class_sums(const Fit& at, Index classes) {
    return Dense::Map(at.gradient.data(), at.z.size() / classes, classes).colwise().sum();
  }

  /// So nearly that the gradient may stand for the dual point that a proof moves it to.
  static bool is_balanced(const Fit& at, const Vector& class_weights) {
    constexpr double imbalance = 1e-12;
    return (class_sums(at, class_weights.size()).array().abs() < imbalance * class_weights.array())
        .all();
  }

  void settle_class_intercepts(const Loss& loss) {
    const Index classes = loss.outputs(), rows = fit.z.size() / classes;
    const Vector weights = loss.class_weights();
    Threads serial;
    for (int count = 0; count < most_steps && !is_balanced(fit, weights); ++count) {
      const DenseMatrix<double> shares(fit.curvature.data(), rows, classes, rows);
      const Vector inverse =
          loss.weights().head(rows).unaryExpr([](double w) { return w > 1e-300 ? 1 / w : 0; });
      // The Hessian is the Laplacian of these products; the last class stays where it is.
      Dense H = -shares.gram(all_indices(classes), 0, inverse, serial);
      for (Index k = 0; k < classes; ++k)
        H(k, k) = -H.col(k).head(k).sum() - H.row(k).tail(classes - 1 - k).sum();
      Cholesky factor;
      if (!factor.append(H.topLeftCorner(classes - 1, classes - 1), serial)) return;
      const Vector sums = class_sums(fit, classes);
      Vector step = -sums;
      factor.solve(step);
      step[classes - 1] = 0;
      trial_.z = (fit.z.reshaped(rows, classes).rowwise() + step.transpose()).reshaped();
      trial_.evaluate(loss);
      if (!(class_sums(trial_, classes).norm() < 0.5 * sums.norm() &&
            step.lpNorm<Eigen::Infinity>() < 1))
        return;
      x.tail(classes) += step;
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
