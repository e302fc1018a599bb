#include "southwell/quadratic/units.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace southwell::detail {

/// Units in which the entries of the rows are near 1, and the size of x in those.
class Equilibration {
 public:
  Equilibration(const StackedProgram& program, Threads& threads)
      : given(program),
        n(given.variables()),
        m(given.rows()),
        rows(rows_of(given)),
        threads_(threads) {
    const Vector roots = given.P.diagonal().cwiseSqrt();
    centre_exponents(roots);
    balance_means(roots);
    // Beside ordinary numbers, those beyond this range tend to stand for 0 or for infinity.
    double size = typical_size({1e-12, 1e12});
    if (size == 0) size = typical_size({0, infinity});
    if (size == 0) size = 1;
    for (Index j = 0; j < n; ++j) {
      const double nearest = std::abs(given.box(j).clip(0));
      units[j] = power_of_two(is_idle_[j] && nearest > 0 ? nearest : size * units[j]);
    }
    for (Index i = 0; i < m; ++i)
      row_units[i] =
          power_of_two(is_empty(i) ? 1 / std::abs(given.limits[i]) : row_units[i] / size);
  }

  const StackedProgram& given;
  Index n, m;
  SparseLines rows;
  Vector units, row_units;

 private:
  bool is_empty(Index i) const { return rows.starts[i] == rows.starts[i + 1]; }

  /// Calls visit(row, variable, entry).
  void for_entries(auto visit) const {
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

  /// The size of x that the constraints demand, or else the one that the limits and the
  /// cost suggest. Only given numbers within `trusted` count.
  double typical_size(const Interval& trusted) const {
    double demanded = 0, longest_step = 0;
    std::vector<std::pair<double, double>> hints;  // a size, and the limit that suggests it
    const auto note = [&](double value, double unit, bool is_demand) {
      if (!trusted.surrounds(std::abs(value))) return;
      hints.emplace_back(std::abs(value) * unit, std::abs(value));
      if (is_demand) demanded = std::max(demanded, hints.back().first);
    };
    for (Index i = 0; i < m; ++i) {
      if (!is_empty(i))
        note(given.limits[i], row_units[i], i < given.equalities || given.limits[i] < 0);
    }
    for (Index j = 0; j < n; ++j) {
      if (is_idle_[j]) continue;
      note(given.lower[j], 1 / units[j], given.lower[j] > 0);
      note(given.upper[j], 1 / units[j], given.upper[j] < 0);
      const double step = std::abs(given.q[j] / given.P.diagonal()[j]);
      if (trusted.surrounds(step)) longest_step = std::max(longest_step, step / units[j]);
    }
    if (demanded > 0) return demanded;
    if (hints.empty()) return longest_step;
    // Most limits may be loose, so the least has the most say. But a few that are tiny beside the
    // others, and in the user's units too, are more likely what rounding has left of a 0.
    constexpr double tiny = 1e-4;
    std::ranges::sort(hints);
    const double median = hints[hints.size() / 2].first;
    const auto quartile = hints.begin() + std::ssize(hints) / 4;
    double least = std::find_if(hints.begin(), quartile, [](std::pair<double, double> hint) {
                     return hint.second > tiny;
                   })->first;
    if (longest_step > 0) least = std::min(least, longest_step);
    return std::pow(least, 0.75) * std::pow(median, 0.25);
  }

  Threads& threads_;
  Eigen::ArrayX<bool> is_idle_;  // in no row and not in the cost
};

SOUTHWELL_INLINE ProgramUnits::ProgramUnits(const StackedProgram& program, Threads& threads) {
  Equilibration found(program, threads);
  variables = std::move(found.units);
  rows = std::move(found.row_units);
  const Vector diagonal = variables.cwiseProduct(program.P.diagonal()).cwiseProduct(variables);
  const double slope = variables.cwiseProduct(program.q).lpNorm<Eigen::Infinity>();
  cost = 1 / power_of_two(slope > 0 ? std::max(slope, diagonal.minCoeff()) : diagonal.mean());
}

SOUTHWELL_INLINE SparseLines rows_of(const StackedProgram& program) {
  SparseLines rows;
  Column column;
  for (Index i = 0; i < program.rows(); ++i) {
    program.E->read_column(i, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      if (column.values[k] != 0) rows.add(column.rows[k], column.values[k]);
    }
    rows.close_line();
  }
  return rows;
}

}  // namespace southwell::detail
