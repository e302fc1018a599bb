#pragma once

#include <memory>
#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linalg/elimination.hpp"
#include "southwell/linalg/sparse_ldl.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/programs/scaled_program.hpp"

namespace southwell::detail {

/// A factor of [P + X, E; E', -Y], for positive diagonals X and Y. An infinite entry of either
/// leaves its variable or row out.
class KktFactor {
 public:
  virtual ~KktFactor() = default;

  /// `added` is X and then Y. False if rounding has given a pivot the wrong sign.
  virtual bool compute(const Vector& added, Threads& threads) = 0;
  /// What is left out must be 0 in b, and is so in the solution.
  virtual Vector solve(const Vector& b, Threads& threads) const = 0;
};

/// Eliminates the rows, and factors P + X + E Y^-1 E' on the variables that are left.
class DenseKktFactor final : public KktFactor {
 public:
  explicit DenseKktFactor(const ScaledProgram& program) : program_(program) {}

  static double cost(const ScaledProgram& program) {
    const auto n = static_cast<double>(program.n), m = static_cast<double>(program.m);
    return Cholesky::append_cost(0, program.n) + (0.5 * cost::blocked * n + 3) * n * m;
  }

  bool compute(const Vector& added, Threads& threads) override {
    const Index n = program_.n;
    weights_ = added.tail(program_.m).cwiseInverse();
    free_ = nonzero_places(added.head(n).cwiseInverse());
    const Index size = std::ssize(free_);
    require_room(size, 4 * size, "to factor the program");
    const Vector units = gather(program_.units, free_);
    Dense H = program_.given.P.block(free_, 0, threads);
    for (Index k = 0; k < size; ++k) {
      H.col(k).array() *= program_.cost_unit * units[k] * units.array();
      H(k, k) += added[free_[k]];
    }
    add_rows(H, threads);
    factor_.truncate(0);
    return factor_.append(H, threads);
  }

  Vector solve(const Vector& b, Threads& threads) const override {
    const Index n = program_.n, m = program_.m;
    Vector part = gather(b.head(n) + program_.combine(weights_.cwiseProduct(b.tail(m))), free_);
    factor_.solve(part, threads);
    Vector v = Vector::Zero(n + m);
    scatter(part, free_, v);
    v.tail(m) = weights_.cwiseProduct(program_.row_values(v.head(n)) - b.tail(m));
    return v;
  }

 private:
  void add_rows(Dense& H, Threads& threads) const {
    constexpr Index least_blocked = 8;
    const Indices kept = nonzero_places(weights_);
    const Index size = H.cols();
    Indices place(program_.n, -1);
    for (Index k = 0; k < size; ++k) place[free_[k]] = k;
    const auto read = [&](Index first, Index count, double* out, Index stride) {
      const SparseLines& rows = program_.rows;
      for (const Index i : std::span(kept).subspan(first, count)) {
        const double root = std::sqrt(weights_[i]);
        std::fill_n(out, size, 0.0);
        for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
          if (const Index j = place[rows.indices[k]]; j >= 0) out[j] = root * rows.values[k];
        }
        out += stride;
      }
    };
    if (size > 0 && std::ssize(kept) >= least_blocked) {
      H += outer_products<double>(size, std::ssize(kept), threads, read);
      return;
    }
    Vector row(size);
    for (Index k = 0; k < std::ssize(kept); ++k) {
      read(k, 1, row.data(), size);
      for (Index j = 0; j < size; ++j) kernels::add(row.data(), row[j], &H(0, j), j + 1);
    }
  }

  const ScaledProgram& program_;
  Indices free_;
  Vector weights_;  // Y^-1
  Cholesky factor_;
};

/// The matrix is quasi-definite, so it has an L D L' in any order (Vanderbei 1995). The order and
/// the pattern are found once.
class SparseKktFactor final : public KktFactor {
 public:
  /// Null if a factor would take more work than `budget`.
  static std::unique_ptr<KktFactor> of(const ScaledProgram& program, double budget,
                                       Threads& threads) {
    const SparseSquare whole = assemble(program, threads);
    Elimination plan(whole, budget);
    if (plan.work == infinity) return nullptr;
    return std::make_unique<SparseKktFactor>(whole, std::move(plan), program.n);
  }

  SparseKktFactor(const SparseSquare& whole, Elimination plan, Index variables)
      : plan_(std::move(plan)) {
    const Index size = whole.cols();
    Indices place(size), counts(size);
    for (Index k = 0; k < size; ++k) place[plan_.order[k]] = k;
    // Going along the rows keeps each column sorted, with its diagonal last.
    const auto for_upper = [&](auto visit) {
      for (Index i = 0; i < size; ++i) {
        for (SparseSquare::InnerIterator entry(whole, plan_.order[i]); entry; ++entry) {
          if (const Index j = place[entry.row()]; j >= i) visit(i, j, entry.value());
        }
      }
    };
    for_upper([&](Index, Index j, double) { ++counts[j]; });
    SparseColumns upper(counts);
    for_upper([&](Index i, Index j, double value) { upper.add(i, j, value); });
    lines_ = std::move(upper).lines();
    upper_ = lines_;
    factor_ = SparseLdl(upper_);
    signs_ =
        Vector::NullaryExpr(size, [&](Index k) { return plan_.order[k] < variables ? 1.0 : -1.0; });
  }

  bool compute(const Vector& added, Threads& threads) override {
    const Vector ordered = gather(added, plan_.order);
    std::vector<double>& values = upper_.values;
    for (Index j = 0; j < ordered.size(); ++j) {
      const Index last = lines_.starts[j + 1] - 1;
      const bool is_kept = ordered[j] < infinity;
      for (Index k = lines_.starts[j]; k < last; ++k)
        values[k] = is_kept && ordered[lines_.indices[k]] < infinity ? lines_.values[k] : 0;
      values[last] = signs_[j] * (is_kept ? lines_.values[last] + ordered[j] : 1);
    }
    return factor_.factor(upper_, signs_, threads);
  }

  Vector solve(const Vector& b, Threads& threads) const override {
    Vector v(b.size()), ordered = gather(b, plan_.order);
    factor_.forward(ordered);
    ordered.array() /= factor_.pivots().array();
    factor_.backward(ordered);
    scatter(ordered, plan_.order, v);
    threads.spend(2 * cost::sparse * plan_.entries);
    return v;
  }

 private:
  static SparseSquare as_square(const SparseLines& lines) {
    return Eigen::Map<const SparseSquare>(lines.size(), lines.size(), lines.starts.back(),
                                          lines.starts.data(), lines.indices.data(),
                                          lines.values.data());
  }

  /// Both triangles of [P E; E' 0], with all of the diagonal.
  static SparseSquare assemble(const ScaledProgram& program, Threads& threads) {
    const Index n = program.n;
    const SparseLines& rows = program.rows;
    const auto for_all = [&](auto visit) {
      Column column;
      for (Index i = 0; i < n; ++i) {
        visit(i, i, program.diagonal[i]);
        program.given.P.matrix().read_column(i, column);
        const double unit = program.cost_unit * program.units[i];
        for (Index k = 0; k < std::ssize(column.rows); ++k) {
          const Index j = column.rows[k];
          if (j <= i || column.values[k] == 0) continue;
          visit(i, j, unit * column.values[k] * program.units[j]);
          visit(j, i, unit * column.values[k] * program.units[j]);
        }
        threads.spend(cost::visit * static_cast<double>(column.rows.size()));
      }
      for (Index i = 0; i < program.m; ++i) {
        for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k) {
          visit(n + i, rows.indices[k], rows.values[k]);
          visit(rows.indices[k], n + i, rows.values[k]);
        }
        visit(n + i, n + i, 0.0);
      }
    };
    Indices counts(n + program.m);
    for_all([&](Index, Index j, double) { ++counts[j]; });
    SparseColumns columns(counts);
    for_all([&](Index i, Index j, double value) { columns.add(i, j, value); });
    return as_square(std::move(columns).lines());
  }

  Elimination plan_;
  SparseLines lines_;  // the upper triangle, in order
  SparseLines upper_;  // with X and Y
  Vector signs_;
  SparseLdl factor_;
};

/// Whichever kind is the cheaper to compute.
inline std::unique_ptr<KktFactor> make_kkt_factor(const ScaledProgram& program, Threads& threads) {
  const double dense = DenseKktFactor::cost(program);
  // Ordering costs a visit to each entry, and a full P fills the factor whatever the order.
  const auto n = static_cast<double>(program.n), m = static_cast<double>(program.m);
  const auto curved = static_cast<double>(stored_entries(program.given.P.matrix()));
  const auto entries = static_cast<double>(program.rows.values.size());
  const double least = cost::visit * (n + m + curved + entries);
  const bool is_filled = is_mostly_filled(program.given.P.matrix());
  if (dense > least && !(is_filled && dense < n * n * n / 2)) {
    if (auto sparse = SparseKktFactor::of(program, dense, threads)) return sparse;
  }
  return std::make_unique<DenseKktFactor>(program);
}

}  // namespace southwell::detail
