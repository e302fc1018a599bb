#pragma once

// Unbalanced transport (Chizat et al. 2018).

#include "southwell/balancing/semi_dual.hpp"
#include "southwell/checkers/bound.hpp"
#include "southwell/core/rounding.hpp"

namespace southwell::detail {

/// Takes the listed rows and columns out of soft margins, and returns what leaving them empty
/// costs.
inline double remove_lines(ScalingProblem& problem, const Indices& lines) {
  const auto product = [&] { return problem.row_targets.sum() * problem.column_targets.sum(); };
  const double before = product();
  double cost = 0;
  for (const Index k : lines) {
    cost += k < problem.table.rows
                ? problem.row_weight * std::exchange(problem.row_targets[k], 0)
                : problem.column_weight *
                      std::exchange(problem.column_targets[k - problem.table.rows], 0);
  }
  return cost + problem.reg.value_or(1) * (before - product());
}

/// The total mass of the plan at a point of the dual, and its objective and gap.
///
/// The plan's rows are optimal for the column potentials, so the gap is the columns' weight times
/// the divergence of their sums from those that the potentials ask for.
struct SoftMargins {
  double mass;
  /// What makes beta the log scalings that belong to the potentials, if added to it.
  double shift;
  Bound bound;

  SoftMargins(const ScalingProblem& problem, const SemiDual& dual, const SemiDual::Point& point,
              double idle) {
    const double reg = problem.reg.value_or(1), rows = problem.row_weight,
                 columns = problem.column_weight;
    const double a = problem.row_targets.sum(), b = problem.column_targets.sum();
    const double row_rate = reg / (rows + reg), column_rate = reg / columns;
    const double F = point.base + point.local + std::log(b), ratio = std::log(b / a);
    // The log of the mass over a is row_rate times the first, and over b column_rate times the
    // second.
    const double of_rows = (column_rate * F + ratio) / (row_rate + column_rate);
    const double of_columns = (row_rate * F - ratio) / (row_rate + column_rate);
    mass = a * std::exp(row_rate * of_rows);
    shift = std::log(b) + dual.column_level(point) - of_columns;
    const std::array terms{
        rows < infinity ? -rows * a * std::expm1(row_rate * of_rows) : -reg * a * of_rows,
        -columns * b * std::expm1(column_rate * of_columns), reg * a * b, -reg * mass, idle};
    double value = 0, size = 0, divergence = 0;
    for (const double term : terms) value += term, size += std::abs(term);
    for (Index j = 0; j < point.b.size(); ++j) {
      const double sum = point.column_sums[j], wanted = std::max(point.b[j], 1e-300);
      const double excess = (sum - wanted) / wanted;
      // The series is at least (1 + excess) log(1 + excess) - excess, and does not cancel.
      const double series = square(excess) * (0.5 - excess / 6 + square(excess) / 11);
      divergence += std::abs(excess) < 1e-2
                        ? wanted * series
                        : (sum > 0 ? sum * std::log(sum / wanted) : 0) - (sum - wanted);
    }
    const double sums = sum_error(point.a.size() + point.b.size());
    const double rounding = 16 * epsilon * size + (reg + 2 * columns * sums) * mass * sums +
                            reg * mass * (dual.noise(point) + 4 * epsilon * std::abs(F));
    const double gap = columns * mass * divergence;
    bound = {value + gap, (1 + 1e-9) * gap + 2 * rounding, rounding, 2 * rounding};
  }
};

}  // namespace southwell::detail
