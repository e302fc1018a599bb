#include "southwell/programs/dual_program.hpp"

#include <utility>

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

SOUTHWELL_INLINE MultiplierCertificate::MultiplierCertificate(const DualProgram& program,
                                                              const Problem& dual,
                                                              const Iterate& point,
                                                              double least_norm, Threads& threads) {
  Primal primal = program.primal(point);
  x = std::move(primal.x);
  objective = primal.objective;
  const Matrix& E = program.given();
  const auto [values, sizes, remainders] = compensated_multiply_transposed(E, x, threads);
  const bool quadratic = dual.loss().is_quadratic();
  const double length = point.fit.gradient.stableNorm();
  const double y_rounding = 32 * epsilon * (length + (quadratic ? point.fit.z.norm() : least_norm));
  // If y is a difference of far larger numbers, its rounding excuses only a limit of 0 at y = 0.
  const double capped_rounding = quadratic ? std::min(y_rounding, 1e-7 * length) : y_rounding;
  double complementarity = 0, sum = 0;
  residual = 0;
  rounding = 8 * epsilon * primal.size;
  for (Index j = 0; j < program.size(); ++j) {
    const double limit = program.limits[j], p = point.x[j], slack = limit - values[j];
    if (limit == infinity) continue;
    const double off = j < program.equalities ? std::abs(slack) : std::max(-slack, 0.0);
    const double size = std::abs(limit) + sizes[j];
    // Where all terms vanish at the solution, only the rounding of y gives a scale.
    const bool may_vanish = quadratic || (limit == 0 && !program.needs_interior());
    const double noise =
        may_vanish
            ? (limit == 0 && length <= y_rounding ? y_rounding : capped_rounding) * dual.norm(j)
            : 0;
    // Under an ill-conditioned quadratic that noise is large, and must not pass for accuracy.
    const bool is_noise = !quadratic || size <= 2 * noise;
    const double wrong = (p != 0 ? std::abs(slack) : off) - (is_noise ? noise : 0);
    if (wrong > 0) error = std::max(error, wrong / size);
    violation = std::max(violation, off);
    sum += off;
    residual = std::max(residual, j < program.equalities ? off : std::abs(std::min(p, slack)));
    complementarity += p * (dual.linear()[j] - values[j]);
    // A quadratic's x is checked as it is. Otherwise it is that of a rounded E p.
    rounding += std::abs(p) * epsilon *
                (program.recover ? std::abs(values[j]) + std::abs(slack) : 8 * size);
  }
  if (program.total > 0) error = violation = sum / program.total;
  gap = std::abs(complementarity) + primal.excess + rounding;
  if (!std::isfinite(gap)) gap = error = infinity;
  const bool has_vanished = quadratic && length <= y_rounding;
  negligible = 256 * epsilon * (primal.size + (has_vanished ? point.fit.z.squaredNorm() : 0));
  // On the boundary the multipliers grow, and y carries their rounding: up to half its digits.
  if (!quadratic && primal.size > 0)
    negligible += std::min(2 * rounding + square(rounding) / (epsilon * primal.size),
                           std::sqrt(epsilon) * primal.size);
}

}  // namespace southwell::detail
