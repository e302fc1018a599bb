#pragma once

// The smooth models in which moving a coordinate costs one column of a matrix.

#include <utility>
#include <vector>

#include "southwell/descent/smooth_model.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/quadratic/matrix_hessian.hpp"

namespace southwell::detail {

/// Keeps v = v(anchor) + M (x - anchor) during a step, touching only the rows that the step can
/// reach. A coordinate beyond the columns of M has a column of ones.
class StepImage {
 public:
  bool is_whole() const { return whole_; }
  /// Unless whole.
  const Indices& rows() const { return rows_; }

  void leave(const Matrix& M, const Indices& focused, const Vector& v) {
    Index stored = 0;
    for (const Index j : focused) stored += j < M.cols() ? M.stored(j) : M.rows();
    work_ = cost::sparse * static_cast<double>(stored) + cost::visit;
    whole_ = 2 * stored >= M.rows();
    rows_.clear();
    for (Index k = 0; !whole_ && k < std::ssize(focused); ++k) {
      M.read_column(focused[k], column_);
      rows_.insert(rows_.end(), column_.rows.begin(), column_.rows.end());
    }
    if (focused.size() > 1) {
      std::sort(rows_.begin(), rows_.end());
      rows_.erase(std::unique(rows_.begin(), rows_.end()), rows_.end());
    }
    saved_ = whole_ ? v : gather(v, rows_);
  }

  void move(const Matrix& M, const SmoothModel& model, Vector& v, Threads& threads) const {
    if (whole_) v = saved_;
    if (!whole_) scatter(saved_, rows_, v);
    for (const Index j : model.focused()) {
      const double step = model.x()[j] - model.anchor()[j];
      if (step != 0 && j < M.cols()) M.add_column(j, step, nullptr, v.data());
      if (j == M.cols()) v.array() += step;
    }
    threads.spend(work_);
  }

 private:
  bool whole_ = true;
  double work_ = 0;
  Indices rows_;
  Vector saved_;
  Column column_;
};

/// x'Q x / 2 + <linear, x> for a symmetric Q, whose data must outlive the model.
class QuadraticModel final : public SmoothModel {
 public:
  /// An empty `linear` stands for zeros.
  explicit QuadraticModel(MatrixPtr Q, Vector linear = {})
      : Q_(checked(std::move(Q))), linear_(std::move(linear)) {
    if (linear_.size() == 0) linear_.setZero(Q_.size());
    require_size("linear", linear_.size(), Q_.size(), "column of Q");
    require_finite("linear", linear_);
  }

  double value() override { return 0.5 * x().dot(gradient_ + linear_); }

  double change() override {
    double sum = 0;
    for (Index k = 0; k < before_.size(); ++k) {
      const Index j = focused()[k];
      sum += 0.5 * (before_[k] + gradient_[j]) * (x()[j] - anchor()[j]);
    }
    return sum;
  }

  void partials(Coordinates listed, Vector& gradient) override {
    for (const Index j : listed) gradient[j] = gradient_[j];
    threads().spend(cost::visit * static_cast<double>(listed.size()));
  }
  void curvatures(Coordinates listed, Vector& diagonal) override {
    for (const Index j : listed) diagonal[j] = Q_.diagonal()[j];
  }
  bool is_quadratic() const override { return true; }
  void refresh() override { gradient_ = Q_.matrix().multiply(x(), threads()) + linear_; }

 private:
  void on_start() override {
    require_size("x0", size(), Q_.size(), "column of Q");
    refresh();
  }
  void on_leave() override {
    image_.leave(Q_.matrix(), focused(), gradient_);
    before_ = gather(gradient_, focused());
  }
  void on_move() override { image_.move(Q_.matrix(), *this, gradient_, threads()); }

  static MatrixHessian checked(MatrixPtr Q) {
    Threads serial;
    return {"Q", std::move(Q), serial, /*may_be_indefinite=*/true};
  }

  MatrixHessian Q_;
  Vector linear_, gradient_, before_;
  StepImage image_;
};

/// The smooth part of a `Problem`. The intercept, if any, is the last coordinate, in the form of
/// `Point::shifted_intercept`.
class ProblemModel final : public SmoothModel {
 public:
  ProblemModel(const Problem& problem, Iterate point, Threads& threads)
      : problem_(problem), point_(std::move(point)) {
    B_ = problem.columns(all_indices(problem.cols()), threads);
    if (!B_->has_fast_columns()) B_ = B_->select(all_indices(problem.cols()), {}, threads);
    Vector x = Vector::Constant(problem.cols() + (problem.has_intercept() ? 1 : 0),
                                point_.shifted_intercept);
    x.head(problem.cols()) = point_.x;
    start(std::move(x), threads);
  }

  /// As of the last `refresh`.
  const Iterate& point() const { return point_; }

  double value() override {
    double sum = point_.fit.value;
    for (Index j = 0; j < B_->cols(); ++j) sum += problem_.linear()[j] * x()[j];
    return sum;
  }

  double change() override {
    double sum = reached_ - left_;
    for (const Index j : focused()) {
      if (j < B_->cols()) sum += problem_.linear()[j] * (x()[j] - anchor()[j]);
    }
    return sum;
  }

  void partials(Coordinates listed, Vector& gradient) override {
    const Vector& u = point_.fit.gradient;
    const bool whole = std::ssize(listed) == size();
    if (whole) gradient.head(B_->cols()) = B_->multiply_transposed(u, threads());
    for (const Index j : listed) {
      if (j == B_->cols()) {
        gradient[j] = u.sum();
        continue;
      }
      gradient[j] = (whole ? gradient[j] : B_->dot(j, u.data())) + problem_.linear()[j];
      if (!whole) threads().spend(cost::visit + static_cast<double>(B_->stored(j)));
    }
  }

  void curvatures(Coordinates listed, Vector& diagonal) override {
    const Vector& weights = point_.fit.curvature;
    const bool whole = std::ssize(listed) == size();
    if (is_quadratic() ? squares_.size() == 0 : whole)
      squares_ = B_->moments(weights, threads()).squares;
    for (const Index j : listed) {
      if (j == B_->cols()) {
        diagonal[j] = weights.sum();
      } else if (is_quadratic() || whole) {
        diagonal[j] = squares_[j];
      } else {
        B_->read_column(j, column_);
        diagonal[j] = 0;
        for (Index k = 0; k < std::ssize(column_.rows); ++k)
          diagonal[j] += weights[column_.rows[k]] * square(column_.values[k]);
      }
    }
  }

  bool is_quadratic() const override { return problem_.loss().is_quadratic(); }

  /// Far from the data a loss is flat, and Newton's step overflows.
  double longest_step(Index j) const override {
    if (is_quadratic()) return infinity;
    return 1e6 * (1 + std::abs(x()[j]) * column_scale(j)) / column_scale(j);
  }

  void refresh() override {
    point_.x = x().head(B_->cols());
    point_.shifted_intercept = problem_.has_intercept() ? x()[B_->cols()] : 0;
    point_.fit.z = problem_.offset() + B_->multiply(point_.x, threads());
    point_.fit.z.array() += point_.shifted_intercept;
    evaluate(true);
  }

 private:
  /// How far the predictions move per unit of coordinate j.
  double column_scale(Index j) const {
    const bool known = j < B_->cols() && problem_.norm(j) > 0;
    return known ? problem_.norm(j) / std::sqrt(problem_.loss().total_weight()) : 1;
  }

  void on_start() override { refresh(); }
  void on_leave() override {
    image_.leave(*B_, focused(), point_.fit.z);
    left_ = image_.is_whole() && value_is_current_ ? point_.fit.value : evaluate(image_.is_whole());
  }
  void on_move() override {
    image_.move(*B_, *this, point_.fit.z, threads());
    reached_ = evaluate(image_.is_whole());
  }

  /// Updates the fit on all rows, or on those that the step reaches. Returns their loss.
  double evaluate(bool whole) {
    Fit& fit = point_.fit;
    const Indices& rows = image_.rows();
    threads().spend(cost::loss * static_cast<double>(whole ? fit.z.size() : std::ssize(rows)));
    value_is_current_ = whole;
    if (whole) {
      fit.evaluate(problem_.loss());
      return fit.value;
    }
    Vector gradient(std::ssize(rows)), curvature(std::ssize(rows));
    const double sum = problem_.loss().evaluate(rows, gather(fit.z, rows), gradient, curvature);
    scatter(gradient, rows, fit.gradient);
    scatter(curvature, rows, fit.curvature);
    return sum;
  }

  const Problem& problem_;
  MatrixPtr B_;  // the shifted columns
  Iterate point_;
  StepImage image_;
  double left_ = 0, reached_ = 0;  // the loss on the step's rows, at the anchor and at x
  bool value_is_current_ = false;
  Vector squares_;
  Column column_;
};

}  // namespace southwell::detail
