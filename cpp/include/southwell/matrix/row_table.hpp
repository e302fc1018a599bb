#pragma once

#include <Eigen/SparseCore>
#include <array>
#include <cstdint>
#include <memory>

#include "southwell/core/threads.hpp"

namespace southwell::detail {

/// A view of a table by rows, dense or compressed, with the one product that scaling needs.
struct RowTable {
  Index rows = 0;
  Index cols = 0;
  const double* values = nullptr;
  /// Null for a dense table. The columns must rise within each row.
  const std::int64_t* starts = nullptr;
  const std::int32_t* columns = nullptr;
  /// Keeps `starts` alive, where that is a copy.
  std::shared_ptr<const void> owner{};

  bool is_dense() const { return starts == nullptr; }
  Index begin(Index i) const { return is_dense() ? i * cols : starts[i]; }
  Index size() const { return begin(rows); }
  double pass_cost() const {
    return (is_dense() ? 1.5 : 1.5 * cost::sparse) * static_cast<double>(size()) +
           cost::visit * static_cast<double>(rows);
  }

  /// Calls visit(j, k) for each stored entry of row i, where k is its place among the values.
  template <class Visit>
  void for_row(Index i, Visit visit) const {
    const Index first = begin(i), end = begin(i + 1);
    if (is_dense()) {
      for (Index j = 0; j < cols; ++j) visit(j, first + j);
    } else {
      for (Index k = first; k < end; ++k) visit(Index{columns[k]}, k);
    }
  }

  /// Sets sums = T v and returns T' (targets .* sums^(power - 1)), reading T from memory once for
  /// both.
  Vector fit_rows(const Vector& v, const Vector& targets, double power, Vector& sums,
                  Threads& threads) const;

  /// The upper triangle of T' diag(weights) T.
  Dense gram(const Vector& weights, Threads& threads) const;

  double gram_cost() const;

 private:
  void fit_band(Index i, Index end, const double* v, const Vector& targets, double power,
                Vector& sums, double* out) const;

  double sparse_dot(Index i, const double* v) const {
    std::array<double, 4> sums{};
    Index k = starts[i];
    for (; k + 4 <= starts[i + 1]; k += 4) {
      for (Index r = 0; r < 4; ++r) sums[r] += values[k + r] * v[columns[k + r]];
    }
    for (; k < starts[i + 1]; ++k) sums[0] += values[k] * v[columns[k]];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
};

using RowMajorDense = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// The matrix must outlive the view.
inline RowTable row_table(const RowMajorDense& table) {
  return {table.rows(), table.cols(), table.data()};
}
RowTable row_table(RowMajorDense&&) = delete;

using RowMajorSparse = Eigen::SparseMatrix<double, Eigen::RowMajor>;

RowTable row_table(const RowMajorSparse& table);
RowTable row_table(RowMajorSparse&&) = delete;

}  // namespace southwell::detail
