#pragma once

#include "southwell/linear_model/column_hessian.hpp"
#include "southwell/matrix/stacked.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"

namespace southwell::detail {

/// The coordinates of one class in a model of the multinomial loss. With the other classes held,
/// they make the model of a binary fit, which is solved as any other.
class ClassBlock {
 public:
  /// Takes the listed columns of B, with these weights for their rows.
  void assign(const StackedMatrix& B, Indices listed, Vector weights, Threads& threads);
  /// Lets go of the columns.
  void release();

  /// Whether the intercept, if it has one, is free in this model.
  bool suits(const Quadratic& model) const;

  /// Moves its part of `model.x` most of the way to the minimiser, but leaves the image to the
  /// caller. `rows` comes with the change of the rows' slopes since the origin, and gets that of
  /// their predictions by this move.
  Swept visit(Quadratic& model, Vector& rows, Run& run);

  double renewal_cost() const {
    return B_ ? H_.renewal_cost() + solver_.newton.renewal_cost(H_) : 0;
  }

 private:
  static constexpr Index none = -1;

  Indices members_;  // but the intercept
  Index intercept_ = none;
  MatrixPtr B_;
  ColumnHessian H_{false};
  QuadraticSolver solver_;
};

}  // namespace southwell::detail
