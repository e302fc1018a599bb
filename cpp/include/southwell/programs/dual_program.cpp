#include "southwell/programs/dual_program.hpp"

#include <utility>

#include "southwell/checkers/program.hpp"
#include "southwell/matrix/compensated.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Problem DualProgram::dual(Vector linear, const Threads& threads) const {
  Vector lower(size()), upper(size());
  for (Index j = 0; j < size(); ++j) {
    lower[j] = multiplier_range(j).lower;
    upper[j] = linear[j] < infinity ? infinity : 0;
    if (upper[j] == 0) linear[j] = 0;
  }
  return {E, conjugate, {.lower = lower, .upper = upper, .linear = std::move(linear)}, threads};
}

SOUTHWELL_INLINE Primal DualProgram::primal(const Iterate& point) const {
  Vector y = Vector::Zero(E->rows()) - point.fit.gradient;  // without negative zeros
  if (recover) return recover(y, point.x);
  const double objective = -point.fit.value - y.dot(point.fit.z);
  const double size = std::abs(point.fit.value) + y.cwiseProduct(point.fit.z).lpNorm<1>();
  return {std::move(y), objective, 0, size};
}

SOUTHWELL_INLINE Answer check_multipliers(const DualProgram& program, const Problem& dual,
                                          const Iterate& point, double least_norm,
                                          Threads& threads) {
  Primal primal = program.primal(point);
  const bool quadratic = dual.loss().is_quadratic();
  const double length = point.fit.gradient.stableNorm();
  const double y_rounding = 32 * epsilon * (length + (quadratic ? point.fit.z.norm() : least_norm));
  const bool has_vanished = length <= y_rounding;
  // Where all terms of a row vanish at the solution, only the rounding of y gives a scale.
  const auto noise = [&](Index j, double size) {
    const bool has_limit = program.limits[j] != 0;
    if (!quadratic) return has_limit || program.needs_interior() ? 0 : y_rounding * dual.norm(j);
    // Under an ill-conditioned quadratic that rounding is large, and must not pass for accuracy.
    const double most =
        has_vanished && !has_limit ? y_rounding : std::min(y_rounding, 1e-7 * length);
    return size <= 2 * most * dual.norm(j) ? most * dual.norm(j) : 0;
  };
  const RowCheck rows(program.given(), program.limits, program.equalities, primal.x, point.x, noise,
                      threads);
  // The limits of the dual are those that can be reached.
  double complementarity = rows.complementarity;
  for (const Index j : nonzero_places(point.x))
    complementarity += point.x[j] * (dual.linear()[j] - program.limits[j]);

  Answer now{{primal.objective}, std::move(primal.x), 0, rows.residual};
  now.multipliers = point.x;
  now.merit = 0;  // the dual only rises
  // A quadratic's x is checked as it is. Otherwise it is that of a rounded E p.
  now.rounding = 8 * epsilon * (primal.size + (program.recover ? 0 : rows.size)) + rows.rounding;
  now.gap = std::abs(complementarity) + primal.excess + now.rounding;
  now.violation = program.total > 0 ? rows.total_violation / program.total : rows.violation;
  now.infeasibility = program.total > 0 ? now.violation : rows.infeasibility;
  if (!std::isfinite(now.gap)) now.gap = now.infeasibility = infinity;
  const double size = primal.size + (quadratic && has_vanished ? point.fit.z.squaredNorm() : 0);
  now.negligible = negligible_objective(16 * size, 0);
  // On the boundary the multipliers grow, and y carries their rounding: up to half its digits.
  if (!quadratic && size > 0)
    now.negligible += std::min(2 * now.rounding + square(now.rounding) / (epsilon * size),
                               std::sqrt(epsilon) * size);
  return now;
}

}  // namespace southwell::detail
