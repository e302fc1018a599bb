#pragma once

#include <optional>
#include <string>

#include "southwell/matrix/row_table.hpp"
#include "southwell/programs/dual_result.hpp"

namespace southwell::detail {

/// Scale the rows and columns of a matrix until their sums meet the targets.
struct ScalingProblem {
  /// The matrix itself, or if `reg` is given the dense costs C of the matrix exp(-C / reg).
  RowTable table;
  Vector row_targets, column_targets;
  std::optional<double> reg{};
  /// Of the rows, and then the columns.
  Namer name{};
  /// For costs: the weights of KL(row sums, row_targets) and KL(column sums, column_targets), which
  /// replace those constraints. The entropy is then reg KL(x, row_targets column_targets').
  double row_weight = infinity, column_weight = infinity;
  /// The multipliers of an earlier result to start from. May be empty.
  Vector start{};

  bool is_balanced() const { return row_weight == infinity && column_weight == infinity; }
  bool is_present(double entry) const { return reg ? entry < infinity : entry > 0; }

  std::string label(Index k) const;
  std::string labels(const Indices& listed) const;
};

/// What one pass over the entries of a `ScalingProblem` tells, once they are checked.
struct ScalingSurvey {
  /// Whether some entries are zeros or infinite costs.
  bool has_holes = false;
  /// The widest range of finite costs within a row.
  double spread = 0;

  ScalingSurvey(const ScalingProblem& problem, Threads& threads);

 private:
  static void check_shapes(const ScalingProblem& problem);

  /// Returns the largest finite entry.
  double check_row(const ScalingProblem& problem, Index i);
};

/// The rows and columns that have a positive target and no entry to carry it.
Indices find_empty_lines(const ScalingProblem& problem);

std::string empty_lines_message(const ScalingProblem& problem, const Indices& empty);

/// Looks for columns that need more than all the rows that reach them can give (Hall's condition).
///
/// The slope of the dual far along a ray is a sum of such shortfalls over the level sets of the
/// ray. So if the column scalings diverge, the sets to try are the columns with the largest of
/// them.
std::optional<std::string> find_shortfall(const ScalingProblem& problem, const Vector& log_scalings,
                                          double tol);

/// Whether the matrix and the targets equal their transposes.
bool is_symmetric(const ScalingProblem& problem);

}  // namespace southwell::detail
