#pragma once

// The smooth models in which moving a coordinate costs one column of a matrix.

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

  void leave(const Matrix& M, const Indices& focused, const Vector& v);
  void move(const Matrix& M, const SmoothModel& model, Vector& v, Threads& threads) const;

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
  explicit QuadraticModel(MatrixPtr Q, Vector linear = {});

  double value() override;
  double change() override;

  void partials(Coordinates listed, Vector& gradient) override;
  void curvatures(Coordinates listed, Vector& diagonal) override;
  bool is_quadratic() const override { return true; }
  void refresh() override;

 private:
  void on_start() override;
  void on_leave() override;
  void on_move() override;
  static MatrixHessian checked(MatrixPtr Q);

  MatrixHessian Q_;
  Vector linear_, gradient_, before_;
  StepImage image_;
};

/// The smooth part of a `Problem`. The intercept, if any, is the last coordinate, in the form of
/// `Point::shifted_intercept`.
class ProblemModel final : public SmoothModel {
 public:
  ProblemModel(const Problem& problem, Iterate point, Threads& threads);

  /// As of the last `refresh`.
  const Iterate& point() const { return point_; }

  double value() override;
  double change() override;
  void partials(Coordinates listed, Vector& gradient) override;
  void curvatures(Coordinates listed, Vector& diagonal) override;

  bool is_quadratic() const override { return problem_.loss().is_quadratic(); }

  /// Far from the data a loss is flat, and Newton's step overflows.
  double longest_step(Index j) const override;

  void refresh() override;

 private:
  /// How far the predictions move per unit of coordinate j.
  double column_scale(Index j) const;

  void on_start() override { refresh(); }
  void on_leave() override;
  void on_move() override;

  /// Updates the fit on all rows, or on those that the step reaches. Returns their loss.
  double evaluate(bool whole);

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
