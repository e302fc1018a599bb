#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/working_set/plan.hpp"
#include "southwell/working_set/smooth_method.hpp"

namespace southwell::detail {

/// Solves a wide ridge problem in the span of its rows, where the solution lies.
///
/// With D the ridge and A D^-1 A' = R'R, the coefficients x = D^-1 A' R^-1 v give the predictions
/// R'v and the penalty |v|^2 / 2. So v solves a square problem. Along a path only D's size changes.
/// With an intercept A is centred, since R'v could otherwise take the intercept's place.
class RowSpace final : public SmoothMethod {
 public:
  /// solve(problem, tol, start) gives a good point of the square problem.
  using Solver = std::function<Result(const Problem&, double, const Start&, Run&)>;

  RowSpace(Iterate& point, Solver solve) : point_(point), solve_(std::move(solve)) {}

  Outcome descend(const Problem& problem, const Assessment& /*assessment*/, double tol,
                  Run& run) override {
    constexpr double margin = 0.5;  // the gaps of the two problems differ by rounding
    const double ridge = problem.penalty().l2[0];
    if (ridges_of(problem) != Ridges::all || ridge == std::exchange(last_ridge_, ridge) ||
        (!square_ && !build(problem, run.threads)))
      return Outcome::refused;
    const Index rows = factor_.size(), outputs = problem.loss().outputs();
    const Result found = solve_(square_->scaled(ridge), margin * tol, start_, run);
    start_ = {found.x, found.intercept};
    Dense v = found.x.head(rows * outputs).reshaped(rows, outputs);
    for (Index k = 0; k < outputs; ++k) factor_.backward(&v(0, k));
    if (!means_.isZero(0)) v.rowwise() -= v.colwise().mean();
    const Vector levels = v.transpose() * means_;  // the means of A x
    Vector x(problem.cols());
    x << (inverse_.asDiagonal() * multiply_block(*A_, v, true, run.threads)).reshaped(),
        found.x.tail(problem.class_intercepts()) - levels.head(problem.class_intercepts());
    Iterate moved(problem, x, problem.has_intercept() ? found.intercept - levels[0] : 0,
                  run.threads);
    const bool is_better = objective_at(problem, moved) <= objective_at(problem, point_);
    if (is_better) point_ = std::move(moved);
    if (!has_faint_ridge(problem)) return is_better ? Outcome::moved : Outcome::refused;
    point_.model_slopes = -ridge * v;
    return Outcome::moved;
  }

 private:
  /// Relative to the diagonal. Centred columns leave the products singular.
  static constexpr double regular = 1e-12;

  bool build(const Problem& problem, Threads& threads) try {
    A_ = problem.shifted_design(threads);
    const Index rows = A_->rows();
    inverse_.resize(A_->cols());
    for (Index j = 0; j < A_->cols(); ++j)
      inverse_[j] = problem.penalty().l2[0] / problem.penalty().l2[j];
    const auto read = [&](Index left, Index count, double* out, Index stride) {
      as_tiled(*A_)->read_tile({0, rows, left, count}, out, 1, stride);
      for (Index k = 0; k < count; ++k)
        Vector::Map(out + k * stride, rows) *= std::sqrt(inverse_[left + k]);
    };
    Dense products = outer_products<double>(rows, A_->cols(), threads, read);
    const Vector diagonal = products.diagonal();
    const bool has_intercept = problem.has_intercept() || problem.class_intercepts() > 0;
    means_.setZero(rows);
    if (has_intercept) centre(products);
    for (Index i = 0; i < rows; ++i)
      products(i, i) += regular * (diagonal[i] > 0 ? diagonal[i] : diagonal.mean());
    if (!factor_.append(products, threads)) return false;
    for (Index j = 0; j < rows; ++j) {
      for (Index i = 0; i < rows; ++i) products(i, j) = i < j ? 0 : factor_(j, i);
    }
    square_ = std::make_unique<Problem>(
        view(std::move(products)), problem.shared_loss(),
        Terms{.l2 = 1.0, .offset = problem.offset(), .intercept = has_intercept}, threads);
    return true;
  } catch (const std::invalid_argument&) {
    return false;  // a row is too small or too large to square
  }

  /// Reads and writes the upper triangle.
  void centre(Dense& products) {
    const Index rows = products.rows();
    for (Index j = 0; j < rows; ++j) {
      means_.head(j) += products.col(j).head(j);
      means_[j] += products.col(j).head(j + 1).sum();
    }
    means_ /= static_cast<double>(rows);
    const double mean = means_.mean();
    for (Index j = 0; j < rows; ++j)
      products.col(j).head(j + 1).array() -= means_.head(j + 1).array() + (means_[j] - mean);
  }

  Iterate& point_;
  Solver solve_;
  MatrixPtr A_;
  Vector inverse_;  // of each ridge over the first
  Vector means_;    // of the products of each row, if they are centred
  Cholesky factor_;
  std::unique_ptr<Problem> square_;
  Start start_;
  double last_ridge_ = 0;
};

}  // namespace southwell::detail
