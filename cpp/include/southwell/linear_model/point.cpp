#include "southwell/linear_model/point.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Point::Point(const Problem& problem, const Start& start)
    : x(start.x ? *start.x : problem.penalty().project(Vector::Zero(problem.cols()))) {
  if (problem.has_intercept() && start.intercept)
    shifted_intercept = with_shifts(problem, *start.intercept, 1);
}

SOUTHWELL_INLINE Vector Point::screened_gradient(const Problem& problem, double step,
                                                 Screen& /*screen*/, Threads& threads) const {
  return gradient(problem, step, threads);
}

SOUTHWELL_INLINE double Point::with_shifts(const Problem& problem, double constant,
                                           double sign) const {
  CompensatedSum sum;
  sum.add(constant);
  for (Index j = 0; problem.has_shifts() && j < x.size(); ++j) {
    if (x[j] != 0) sum.add(sign * problem.shift(j), x[j]);
  }
  return sum.value();
}

}  // namespace southwell::detail
