#pragma once

#include <algorithm>
#include <cstdint>

#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/quadratic/stacked_program.hpp"
#include "southwell/quadratic/units.hpp"

namespace southwell::detail {

/// How large x and the terms of the gradient are, in the units of a `ScaledProgram`.
struct Magnitudes {
  double primal = 1, dual = 1;
};

/// The optimality conditions at a point.
struct KktResidual {
  Vector values;  // the descent of the Lagrangian without the bounds, then the slack of each row
  Magnitudes sizes;
  double objective = 0, gradient = 0;  // the second is the largest term of the cost's
};

/// A program in its `ProgramUnits`. P and E are not copied.
///
/// A vector v here is x followed by the multipliers of the rows.
class ScaledProgram {
 public:
  ScaledProgram(const StackedProgram& given, const ProgramUnits& chosen, Threads& threads)
      : given(given),
        n(given.variables()),
        m(given.rows()),
        units(chosen.variables),
        row_units(chosen.rows),
        cost_unit(chosen.cost),
        q(cost_unit * units.cwiseProduct(given.q)),
        limits(row_units.cwiseProduct(given.limits)),
        lower(given.lower.cwiseQuotient(units)),
        upper(given.upper.cwiseQuotient(units)),
        diagonal(cost_unit * units.cwiseProduct(given.P.diagonal()).cwiseProduct(units)),
        rows(rows_of(given)),
        threads_(threads) {
    for (Index i = 0; i < m; ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        rows.values[k] *= row_units[i] * units[rows.indices[k]];
    }
  }

  const StackedProgram& given;
  Index n, m;
  const Vector &units, &row_units;
  double cost_unit;
  Vector q, limits, lower, upper, diagonal;
  SparseLines rows;

  Vector curve(const VectorView& x) const {
    return cost_unit * units.cwiseProduct(given.P.multiply(units.cwiseProduct(x), threads_));
  }
  Vector row_values(const VectorView& x) const {
    return row_units.cwiseProduct(given.E->multiply_transposed(units.cwiseProduct(x), threads_));
  }
  Vector combine(const VectorView& multipliers) const {
    return units.cwiseProduct(given.E->multiply(row_units.cwiseProduct(multipliers), threads_));
  }

  /// [P E; E' 0] v.
  Vector multiply(const Vector& v) const {
    Vector product(n + m);
    product << curve(v.head(n)) + combine(v.tail(m)), row_values(v.head(n));
    return product;
  }

  KktResidual residual(const Vector& v) const {
    constexpr double least = 1e-6;  // a solution of 0 has no size of its own
    const auto size = [](const VectorView& part) {
      return std::max(part.lpNorm<Eigen::Infinity>(), +least);
    };
    const Vector curved = curve(v.head(n));
    const double gradient = std::max(size(q), size(curved));
    KktResidual out{Vector(n + m),
                    {size(v.head(n)), std::max(gradient, size(v.tail(m)))},
                    v.head(n).dot(0.5 * curved + q),
                    gradient};
    out.values << -(q + curved + combine(v.tail(m))), limits - row_values(v.head(n));
    return out;
  }

  QpPoint unscaled(const Vector& v) const {
    return {units.cwiseProduct(v.head(n)), row_units.cwiseProduct(v.tail(m)) / cost_unit};
  }
  /// Empty parts become zeros.
  Vector scaled(const QpPoint& point) const {
    Vector v = Vector::Zero(n + m);
    if (point.x.size() > 0) v.head(n) = point.x.cwiseQuotient(units);
    if (point.multipliers.size() > 0)
      v.tail(m) = cost_unit * point.multipliers.cwiseQuotient(row_units);
    return v;
  }

  /// The point of the box that is nearest to x.
  Vector project(const VectorView& x) const { return x.cwiseMax(lower).cwiseMin(upper); }

 private:
  Threads& threads_;
};

}  // namespace southwell::detail
