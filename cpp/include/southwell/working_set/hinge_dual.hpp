#pragma once

#include <functional>
#include <memory>
#include <stdexcept>

#include "southwell/linear_model/start.hpp"
#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/stacked.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/working_set/plan.hpp"

namespace southwell::detail {

/// A start from the dual, whose coordinates are the rows' slopes u, with x = -A'u / l2.
///
/// An intercept is a constant column whose ridge is centred on its last value (the method of
/// multipliers).
inline Start start_from_hinge_dual(const Problem& problem,
                                   const std::function<Vector(const Problem&, const Start&)>& solve,
                                   Threads& threads) try {
  const Index rows = problem.rows(), cols = problem.cols();
  const Loss& loss = problem.loss();
  Vector lower(rows), upper(rows), l2(rows), signs(rows), inverse(cols + 1);
  for (Index i = 0; i < rows; ++i) {
    const double weight = loss.weights()[i];
    const bool counts = weight > least_invertible;
    lower[i] = counts ? loss.slopes(i).lower : 0;
    upper[i] = counts ? loss.slopes(i).upper : 0;
    l2[i] = counts ? 0.5 / weight : 1;
    signs[i] = loss.slopes(i).upper == 0 ? 1 : -1;
  }
  for (Index j = 0; j < cols; ++j) inverse[j] = 1 / problem.penalty().l2[j];
  inverse[cols] = problem.has_intercept() ? inverse.head(cols).dot(problem.norms().cwiseAbs2()) : 0;
  const MatrixPtr B = transposed_copy(
      *StackedMatrix::repeat(problem.columns(all_indices(cols), threads), 1, true), threads);
  const Vector zeros = Vector::Zero(cols + 1);
  const auto squares = std::make_shared<IntervalDistance>(zeros, zeros, inverse);

  Start u;
  Vector x;
  double intercept = 0;
  for (Index count = 0; count < (problem.has_intercept() ? 2 : 1); ++count) {
    const Vector linear = (signs - problem.offset()).array() - intercept;
    const Terms terms{.l2 = l2, .lower = lower, .upper = upper, .linear = linear};
    u.x = solve(Problem(B, squares, terms, threads), u);
    x = -inverse.cwiseProduct(B->multiply(*u.x, threads));
    intercept += x[cols];
  }
  if (!x.allFinite()) return {};
  x.conservativeResize(cols);
  if (problem.has_shifts()) intercept -= problem.shifts().dot(x);
  return {x, intercept};
} catch (const std::invalid_argument&) {
  return {};  // a row is too small or too large to square, which only the dual has to do
} catch (const TooLarge&) {
  return {};
}

}  // namespace southwell::detail
