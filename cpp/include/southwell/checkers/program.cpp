#include "southwell/checkers/program.hpp"

#include <algorithm>
#include <cmath>

#include "southwell/core/support.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE RowCheck::RowCheck(const Matrix& E, const Vector& limits, Index equalities,
                                    const Vector& x, const Vector& p,
                                    const std::function<double(Index, double)>& noise,
                                    Threads& threads) {
  const CompensatedProduct values = compensated_multiply_transposed(E, x, threads);
  CompensatedSum sum;
  for (Index i = 0; i < limits.size(); ++i) {
    if (limits[i] == infinity) continue;
    const double slack = (limits[i] - values.values[i]) - values.remainders[i];
    const double terms = std::abs(limits[i]) + values.sizes[i];
    const double off = i < equalities ? std::abs(slack) : std::max(-slack, 0.0);
    const double miss = p[i] != 0 ? std::abs(slack) : off;
    if (miss != 0 && !(std::max(miss, std::abs(limits[i])) <= noise(i, terms)))
      infeasibility = std::isfinite(miss) ? std::max(infeasibility, miss / terms) : infinity;
    violation = std::max(violation, off);
    total_violation += off;
    residual = std::max(residual, i < equalities ? off : std::abs(std::min(p[i], slack)));
    sum.add(p[i], slack);
    size += std::abs(p[i]) * terms;
    rounding +=
        std::abs(p[i]) * (2 * epsilon * std::abs(slack) + square(sum_error(x.size())) * terms);
  }
  complementarity = sum.value();
}

SOUTHWELL_INLINE Tangent::Tangent(const Matrix& P, const Vector& q, const Vector& x,
                                  Threads& threads, const Matrix* E, const Vector& p)
    : product(compensated_multiply(P, x, threads)),
      linear(E ? compensated_multiply(*E, p, threads, q) : CompensatedProduct(q)) {
  CompensatedSum curved, straight;
  for (Index j = 0; j < x.size(); ++j) {
    curved.add(0.5 * x[j], product.values[j]);
    curved.add(0.5 * x[j] * product.remainders[j]);
    straight.add(q[j], x[j]);
  }
  const double terms = x.cwiseAbs().dot(product.sizes + q.cwiseAbs());
  const double size = std::abs(curved.value()) + std::abs(straight.value()) +
                      epsilon * square(static_cast<double>(x.size())) * terms;
  objective = curved.value() + straight.value();
  rounding = 2 * epsilon * size;
  negligible = negligible_objective(size + q.cwiseProduct(x).lpNorm<1>(), 0);
  slopes = (product.values + linear.values) + (product.remainders + linear.remainders);
  sizes = product.sizes + linear.sizes;
  errors = 2 * epsilon * slopes.cwiseAbs() + square(sum_error(x.size() + p.size() + 4)) * sizes;
}

SOUTHWELL_INLINE double Tangent::fall(const Interval& box, double x, double slope, double error) {
  const Interval room{box.lower - x, box.upper - x};
  return std::max(Support::term(room, error - slope), Support::term(room, -error - slope));
}

SOUTHWELL_INLINE QpCheck
QpChecker::check(QpPoint& point, const std::function<double(const Tangent&)>& other_fall) const {
  const StackedProgram& qp = program_;
  const Vector& x = point.x = point.x.cwiseMax(qp.lower).cwiseMin(qp.upper);
  Vector& p = point.multipliers;
  for (Index i = 0; i < qp.rows(); ++i) p[i] = qp.multiplier_range(i).clip(p[i]);
  const Tangent plane(qp.P.matrix(), qp.q, x, threads_, qp.E.get(), p);

  const double primal = x.cwiseQuotient(units.variables).lpNorm<Eigen::Infinity>();
  const double gradient =
      units.variables.cwiseProduct(plane.product.values.cwiseAbs() + qp.q.cwiseAbs()).maxCoeff();
  const double dual = std::max(gradient, p.cwiseQuotient(units.rows).lpNorm<Eigen::Infinity>());
  const RowCheck rows(
      *qp.E, qp.limits, qp.equalities, x, p,
      [&](Index i, double) { return noise * primal / units.rows[i]; }, threads_);
  QpCheck found{plane, Vector(x.size()), rows.violation, rows.infeasibility, rows.residual};
  found.rounding += rows.rounding;
  // An x that has drifted far along a flat direction does not make the objective 0.
  const double own =
      16 * plane.negligible + negligible_objective(16 * x.cwiseAbs().dot(plane.product.sizes), 0);
  const double scale = gradient > 0 ? gradient : 1 / units.cost;
  found.negligible = std::min(own, 1e4 * noise / units.cost) + square(noise) * scale +
                     negligible_objective(std::min(rows.size, primal * scale), 0);

  found.imbalance = std::abs(rows.complementarity) + found.rounding;
  for (Index j = 0; j < x.size(); ++j) {
    const double slope = plane.slopes[j];
    const double held = ScalarPenalty{.box = qp.box(j)}.subgradients(x[j]).clip(-slope) + 0.0;
    const double miss = std::abs(slope + held);
    found.bound_multipliers[j] = std::isfinite(held) ? held : 0;
    if (!std::isfinite(miss)) found.slope_error = infinity;
    if (miss * units.variables[j] > (qp.q[j] == 0 ? noise * dual : 0))
      found.slope_error = std::max(found.slope_error, miss / plane.sizes[j]);
    found.residual = std::max(found.residual, std::abs(x[j] - qp.box(j).clip(x[j] - slope)));
    found.imbalance += miss * std::abs(x[j]);
  }
  const double gap = std::abs(rows.complementarity) + found.rounding +
                     std::min(fall(x, plane, found), other_fall ? other_fall(plane) : infinity);
  if (gap < infinity) found.gap = gap;
  if (qp.q.isZero(0) && found.objective <= found.negligible) found.raise_floor(0);
  return found;
}

SOUTHWELL_INLINE double QpChecker::fall(const Vector& x, const Tangent& plane,
                                        const QpCheck& found) const {
  Vector lower = program_.lower, upper = program_.upper;
  const Vector& held = found.bound_multipliers;
  const double bent =
      curvature.is_definite()
          ? curvature.fall(plane.slopes + held,
                           (held.array().abs() > plane.errors.array()).select(0, plane.errors))
          : infinity;
  for (int pass = 0;; ++pass) {
    double flat = 0, curved = 0;
    for (Index j = 0; j < x.size(); ++j) {
      (program_.P.diagonal()[j] > 0 ? curved : flat) +=
          Tangent::fall({lower[j], upper[j]}, x[j], plane.slopes[j], plane.errors[j]);
    }
    const double sum = (1 + sum_error(x.size() + 4)) * (flat + std::min(bent, curved));
    if (pass == 3 || sum <= 4e3 * found.rounding || !close_sides(x, lower, upper)) return sum;
  }
}

SOUTHWELL_INLINE bool QpChecker::close_sides(const Vector& x, Vector& lower, Vector& upper) const {
  bool has_closed = false;
  Column row;
  const auto close = [&](double sign, double limit) {
    double size = std::abs(limit);
    Index open = 0, place = 0;
    for (Index k = 0; k < std::ssize(row.rows); ++k) {
      const Index j = row.rows[k];
      const double least = Support::term({lower[j], upper[j]}, -sign * row.values[k]);
      std::isfinite(least) ? void(size += std::abs(least)) : void((++open, place = k));
    }
    for (Index k = 0; open <= 1 && k < std::ssize(row.rows); ++k) {
      const double entry = sign * row.values[k];
      if (entry == 0 || (open == 1 && k != place)) continue;
      const Index j = row.rows[k];
      double& side = entry > 0 ? upper[j] : lower[j];
      const double implied = std::max(2 * size / std::abs(entry), std::abs(x[j]));
      if (std::isfinite(side) || !(implied < infinity)) continue;
      side = std::copysign(implied, entry);
      has_closed = true;
    }
  };
  for (Index i = 0; i < program_.rows(); ++i) {
    program_.E->read_column(i, row);
    close(1, program_.limits[i]);
    if (i < program_.equalities) close(-1, program_.limits[i]);
  }
  threads_.spend(4 * program_.E->pass_cost());
  return has_closed;
}

}  // namespace southwell::detail
