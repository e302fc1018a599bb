#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/programs/stacked_program.hpp"

namespace southwell::detail {

/// The nearest, or 1 if there is none.
inline double power_of_two(double value) {
  constexpr double root_half = 0.7071;
  int exponent = 0;
  if (!(value > 0 && value < infinity)) return 1;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(fraction < root_half ? 0.5 : 1, exponent);
}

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

/// A program in units that bring its entries, limits and costs near 1. They are powers of two, so
/// that a change of units rounds nothing. P and E are not copied.
///
/// A vector v here is x followed by the multipliers of the rows.
class ScaledProgram {
 public:
  /// Which to take of the sizes that the limits and the cost suggest for x.
  enum class Size : std::uint8_t { median, least };

  ScaledProgram(const StackedProgram& given, Threads& threads, Size choice = Size::median)
      : given(given), n(given.variables()), m(given.rows()), threads_(threads) {
    Column column;
    for (Index i = 0; i < m; ++i) {
      given.E->read_column(i, column);
      for (Index k = 0; k < std::ssize(column.rows); ++k) {
        if (column.values[k] != 0) rows.add(column.rows[k], column.values[k]);
      }
      rows.close_line();
    }
    const Vector roots = given.P.diagonal().cwiseSqrt();
    centre_exponents(roots);
    balance_means(roots);
    normalise(choice);
    for_entries([&](Index i, Index j, double& entry) { entry *= row_units[i] * units[j]; });
  }

  const StackedProgram& given;
  Index n, m;
  /// The user's x is `units` times this one, the rows here are `row_units` times the user's, and
  /// the objective is `cost_unit` times theirs.
  Vector units, row_units;
  double cost_unit = 1;
  double x_size = 1;  // that was taken for x, and is part of `units`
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
  bool is_empty(Index i) const { return rows.starts[i] == rows.starts[i + 1]; }

  /// Calls visit(row, variable, entry).
  void for_entries(auto visit) {
    for (Index i = 0; i < m; ++i) {
      for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
        visit(i, rows.indices[k], rows.values[k]);
    }
    threads_.spend(cost::sparse * static_cast<double>(rows.values.size()));
  }

  /// Rows and variables take turns to centre the exponents of their entries (Curtis and Reid 1972),
  /// which undoes any units that the user chose. q counts as one more row, and so do the roots of
  /// P's diagonal, which bound its other entries.
  void centre_exponents(const Vector& roots) {
    constexpr int passes = 6;
    SparseLines logs = rows;
    for (const Vector* row : {&roots, &given.q}) {
      for (const Index j : nonzero_places(*row)) logs.add(j, (*row)[j]);
      logs.close_line();
    }
    Vector counts = Vector::Zero(n), shifts = counts;
    for (double& value : logs.values) value = std::ilogb(value);
    for (const Index j : logs.indices) ++counts[j];
    for (int pass = 0; pass < passes; ++pass) {
      Vector sums = Vector::Zero(n);
      for (Index i = 0; i < logs.size(); ++i) {
        const Index first = logs.starts[i], end = logs.starts[i + 1];
        double mean = 0;
        for (Index k = first; k < end; ++k) mean += logs.values[k] + shifts[logs.indices[k]];
        mean /= static_cast<double>(std::max(end - first, Index{1}));
        for (Index k = first; k < end; ++k) sums[logs.indices[k]] += mean - logs.values[k];
      }
      shifts = sums.cwiseQuotient(counts.cwiseMax(1));
      threads_.spend(2 * cost::sparse * static_cast<double>(logs.values.size()));
    }
    is_idle_ = counts.array() == 0;
    units = shifts.unaryExpr([](double shift) { return std::exp2(shift); });
  }

  /// Then they bring the means of their entries to 1 (Sinkhorn and Knopp 1967), in which entries
  /// that are only rounding have no say.
  void balance_means(const Vector& roots) {
    constexpr int passes = 3;
    Vector row_counts = Vector::Zero(m), counts = roots.cwiseSign();
    const double curved = counts.sum();
    for_entries([&](Index i, Index j, double) { ++row_counts[i], ++counts[j]; });
    for (int pass = 0;; ++pass) {
      Vector sums = Vector::Zero(m);
      for_entries([&](Index i, Index j, double a) { sums[i] += std::abs(a) * units[j]; });
      row_units = (sums.array() > 0).select(row_counts.cwiseQuotient(sums), 1.0);
      if (pass == passes) break;
      sums = curved > 0 ? curved / roots.dot(units) * roots : roots;
      for_entries([&](Index i, Index j, double a) { sums[j] += std::abs(a) * row_units[i]; });
      units = (sums.array() > 0).select(counts.cwiseQuotient(sums), units);
    }
  }

  /// The size of x that the constraints demand, or else one of those that the limits and the
  /// cost suggest. Only given numbers within `trusted` count.
  double typical_size(const Interval& trusted, Size choice) const {
    double demanded = 0;
    std::vector<double> hints;
    const auto note = [&](double value, double unit, bool is_demand) {
      if (!trusted.surrounds(std::abs(value))) return;
      hints.push_back(std::abs(value) * unit);
      if (is_demand) demanded = std::max(demanded, hints.back());
    };
    for (Index i = 0; i < m; ++i) {
      if (!is_empty(i))
        note(given.limits[i], row_units[i], i < given.equalities || given.limits[i] < 0);
    }
    for (Index j = 0; j < n; ++j) {
      if (is_idle_[j]) continue;
      note(given.lower[j], 1 / units[j], given.lower[j] > 0);
      note(given.upper[j], 1 / units[j], given.upper[j] < 0);
      note(given.q[j] / given.P.diagonal()[j], 1 / units[j], false);
    }
    if (demanded > 0 || hints.empty()) return demanded;
    const auto chosen = hints.begin() + (choice == Size::median ? std::ssize(hints) / 2 : 0);
    std::nth_element(hints.begin(), chosen, hints.end());
    return *chosen;
  }

  /// x gets a size near 1, and then so does the gradient.
  void normalise(Size choice) {
    // Beside ordinary numbers, those beyond this range tend to stand for 0 or for infinity.
    x_size = typical_size({1e-12, 1e12}, choice);
    if (x_size == 0) x_size = typical_size({0, infinity}, choice);
    if (x_size == 0) x_size = 1;

    for (Index j = 0; j < n; ++j) {
      const double nearest = std::abs(given.box(j).clip(0));
      units[j] = power_of_two(is_idle_[j] && nearest > 0 ? nearest : x_size * units[j]);
    }
    for (Index i = 0; i < m; ++i)
      row_units[i] =
          power_of_two(is_empty(i) ? 1 / std::abs(given.limits[i]) : row_units[i] / x_size);
    q = units.cwiseProduct(given.q);
    diagonal = units.cwiseProduct(given.P.diagonal()).cwiseProduct(units);
    const double slope = q.lpNorm<Eigen::Infinity>();
    cost_unit =
        1 / power_of_two(slope > 0 ? std::max(slope, diagonal.minCoeff()) : diagonal.mean());
    q *= cost_unit;
    diagonal *= cost_unit;
    limits = row_units.cwiseProduct(given.limits);
    lower = given.lower.cwiseQuotient(units);
    upper = given.upper.cwiseQuotient(units);
  }

  Threads& threads_;
  Eigen::ArrayX<bool> is_idle_;  // in no row and not in the cost
};

}  // namespace southwell::detail
