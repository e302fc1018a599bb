#include "southwell/balancing/scaling_problem.hpp"

#include <array>
#include <cstdint>
#include <tuple>
#include <utility>

#include "southwell/balancing/scaling_certificate.hpp"
#include "southwell/core/allocation.hpp"
#include "southwell/matrix/kernels.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE std::string ScalingProblem::label(Index k) const {
  if (name) return name(k);
  return k < table.rows ? text("row ", k) : text("column ", k - table.rows);
}

SOUTHWELL_INLINE std::string ScalingProblem::labels(const Indices& listed) const {
  return list_names(listed, [this](Index k) { return label(k); });
}

SOUTHWELL_INLINE ScalingSurvey::ScalingSurvey(const ScalingProblem& problem, Threads& threads) {
  const RowTable& table = problem.table;
  check_shapes(problem);
  has_holes = table.size() < table.rows * table.cols;
  for (Index i = 0; i < table.rows; ++i) {
    const Index count = table.begin(i + 1) - table.begin(i);
    if (count == 0) continue;
    const Eigen::Map<const Vector> row(table.values + table.begin(i), count);
    const double least = row.minCoeff();
    double most = row.maxCoeff();
    if (!std::isfinite(row.sum()) || (!problem.reg && least < 0)) most = check_row(problem, i);
    has_holes |= !problem.reg && least == 0;
    if (most > least) spread = std::max(spread, most - least);
    threads.spend(static_cast<double>(count));
  }
}

SOUTHWELL_INLINE void ScalingSurvey::check_shapes(const ScalingProblem& problem) {
  const RowTable& table = problem.table;
  const auto& reg = problem.reg;
  require(table.rows > 0 && table.cols > 0, "the table needs at least one row and one column");
  require(!reg || (*reg > 1e-300 && *reg < infinity), "reg is ", reg.value_or(0),
          "; it must be finite and above 0");
  require(table.cols <= std::numeric_limits<std::int32_t>::max(), "the table has ", table.cols,
          " columns; it must have fewer than 2^31");
  require_room(table.size(), 2, "for the table and its scaled copy");
  require(!reg || table.is_dense(), "cost must be dense");
  for (const double weight : {problem.row_weight, problem.column_weight}) {
    require(weight == infinity || (reg && weight > 1e-100 * *reg && weight < 1e100 * *reg),
            "reg_m is ", weight, "; it must be inf, or above 0 and within 1e100 times reg");
  }
  if (problem.start.size() > 0)
    require_size("x0", problem.start.size(), table.rows + table.cols, "row and column");
  const char* rows = reg ? "a" : "the row margin";
  const char* columns = reg ? "b" : "the column margin";
  require_size(rows, problem.row_targets.size(), table.rows, "row");
  require_size(columns, problem.column_targets.size(), table.cols, "column");
  require_nonnegative(rows, problem.row_targets);
  require_nonnegative(columns, problem.column_targets);
  require(problem.row_targets.sum() + problem.column_targets.sum() < infinity,
          "the sum of the targets overflows; rescale them");
}

SOUTHWELL_INLINE double ScalingSurvey::check_row(const ScalingProblem& problem, Index i) {
  double most = -infinity;
  problem.table.for_row(i, [&](Index j, Index k) {
    const double entry = problem.table.values[k];
    if (problem.reg) {
      require(entry > -infinity, "cost[", i, ", ", j, "] is ", entry,
              "; it must be a number, or inf to forbid the pair");
    } else {
      require(entry >= 0 && entry < infinity, "table[", i, ", ", j, "] is ", entry,
              "; every entry must be finite and at least 0");
    }
    has_holes |= entry == infinity;
    if (entry < infinity) most = std::max(most, entry);
  });
  return most;
}

SOUTHWELL_INLINE Indices find_empty_lines(const ScalingProblem& problem) {
  const RowTable& table = problem.table;
  Vector served = Vector::Zero(table.cols);
  Indices empty;
  for (Index i = 0; i < table.rows; ++i) {
    if (problem.row_targets[i] == 0) continue;
    Index count = 0;
    table.for_row(i, [&](Index j, Index k) {
      const bool usable = problem.is_present(table.values[k]) && problem.column_targets[j] > 0;
      served[j] += usable ? 1 : 0;
      count += usable ? 1 : 0;
    });
    if (count == 0) empty.push_back(i);
  }
  for (Index j = 0; j < table.cols; ++j) {
    if (problem.column_targets[j] > 0 && served[j] == 0) empty.push_back(table.rows + j);
  }
  return empty;
}

SOUTHWELL_INLINE std::string empty_lines_message(const ScalingProblem& problem,
                                                 const Indices& empty) {
  return text("No solution exists: ", problem.labels(empty),
              empty.size() == 1 ? " has a positive target" : " have positive targets",
              " but no entry that can carry any of it. Set such targets to 0, or allow an entry.");
}

SOUTHWELL_INLINE std::optional<std::string> find_shortfall(const ScalingProblem& problem,
                                                           const Vector& log_scalings, double tol) {
  const RowTable& table = problem.table;
  const Vector &a = problem.row_targets, &b = problem.column_targets;
  Indices order = all_indices(table.cols), rank(table.cols, table.cols);
  std::erase_if(order, [&](Index j) { return b[j] == 0; });
  std::stable_sort(order.begin(), order.end(),
                   [&](Index j, Index k) { return log_scalings[j] > log_scalings[k]; });
  for (Index r = 0; r < std::ssize(order); ++r) rank[order[r]] = r;
  Indices first(table.rows, table.cols);  // the least rank that each row reaches
  Vector supply = Vector::Zero(table.cols + 1);
  for (Index i = 0; i < table.rows; ++i) {
    table.for_row(i, [&](Index j, Index k) {
      first[i] = std::min(first[i], problem.is_present(table.values[k]) ? rank[j] : table.cols);
    });
    supply[first[i]] += a[i];
  }
  const double total = a.sum(), unit = total / b.sum();
  double shortfall = 0, worst = 0;
  Index cut = 0;
  for (Index r = 0; r < std::ssize(order); ++r) {
    shortfall += unit * b[order[r]] - supply[r];
    if (shortfall > worst) std::tie(worst, cut) = std::pair(shortfall, r);
  }
  if (!totals_differ(worst, total, tol)) return std::nullopt;

  // The other rows likewise need more than the other columns take. The shorter story is told.
  struct Side {
    Indices lines;
    double sum = 0;
  };
  std::array<Side, 2> needy, giving;
  const auto add = [](Side& side, Index line, double target) {
    if (target > 0) side.lines.push_back(line);
    side.sum += target;
  };
  for (Index i = 0; i < table.rows; ++i) add(first[i] <= cut ? giving[0] : needy[1], i, a[i]);
  for (Index j = 0; j < table.cols; ++j)
    add(rank[j] <= cut ? needy[0] : giving[1], table.rows + j, b[j]);
  const auto length = [&](Index s) { return needy[s].lines.size() + giving[s].lines.size(); };
  Vector targets(a.size() + b.size());
  targets << a, b;
  const auto holds = [&](Index s) {
    return needs_more(gather(targets, needy[s].lines), gather(targets, giving[s].lines));
  };
  const Index shorter = length(0) < length(1) ? 0 : 1, s = holds(shorter) ? shorter : 1 - shorter;
  if (!holds(s)) return std::nullopt;
  return text("No solution exists: ", problem.labels(needy[s].lines), " must total ",
              in_full(needy[s].sum), ", but the only entries there lie in ",
              problem.labels(giving[s].lines), ", which must total ", in_full(giving[s].sum),
              ". Change those targets, or allow more entries.");
}

SOUTHWELL_INLINE bool is_symmetric(const ScalingProblem& problem) {
  const RowTable& table = problem.table;
  if (problem.reg || table.rows != table.cols || problem.row_targets != problem.column_targets)
    return false;
  const auto entry = [&](Index i, Index j) {
    if (table.is_dense()) return table.values[i * table.cols + j];
    const auto *end = table.columns + table.starts[i + 1],
               *place = std::lower_bound(table.columns + table.starts[i], end, j);
    return place != end && *place == j ? table.values[place - table.columns] : 0;
  };
  bool same = true;
  for (Index i = 0; i < table.rows && same; ++i)
    table.for_row(i, [&](Index j, Index k) { same &= table.values[k] == entry(j, i); });
  return same;
}

}  // namespace southwell::detail
