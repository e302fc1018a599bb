#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "southwell/core/allocation.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/sparse.hpp"

namespace southwell::detail {

inline Index stored_entries(const Matrix& A) {
  Index count = 0;
  for (Index j = 0; j < A.cols(); ++j) count += A.stored(j);
  return count;
}

/// Whether dense storage would serve A better.
inline bool is_mostly_filled(const Matrix& A) {
  return 4 * stored_entries(A) >= A.rows() * A.cols();
}

/// Calls visit(i, j, a_ij) on the stored entries, column by column.
template <class Visit>
void for_entries(const Matrix& A, Threads& threads, Visit visit) {
  Column column;
  for (Index j = 0; j < A.cols(); ++j) {
    A.read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) visit(column.rows[k], j, column.values[k]);
    threads.spend(cost::visit * static_cast<double>(column.rows.size() + 1));
  }
}

/// Compressed lines that own their memory.
struct SparseLines {
  Indices starts{0};
  Indices indices;
  std::vector<double> values;

  Index size() const { return std::ssize(starts) - 1; }
  void add(Index index, double value) {
    indices.push_back(index);
    values.push_back(value);
  }
  void close_line() { starts.push_back(std::ssize(indices)); }

  /// The matrix that has these lines as its columns.
  MatrixPtr as_columns(Index rows) && {
    const auto held = std::make_shared<SparseLines>(std::move(*this));
    return std::make_shared<SparseMatrix<double, Index>>(
        held->values.data(), held->indices.data(), held->starts.data(), held->starts.data() + 1,
        rows, held->size(), held);
  }

  /// Stored zeros are kept, here and in `rows_of`.
  static SparseLines columns_of(const Matrix& A, Threads& threads) {
    return collect(A, false, threads);
  }
  static SparseLines rows_of(const Matrix& A, Threads& threads) {
    return collect(A, true, threads);
  }

 private:
  static SparseLines collect(const Matrix& A, bool by_rows, Threads& threads) {
    const Index count = stored_entries(A);
    require_room(count, 2, "for a copy of the entries");
    SparseLines out{Indices((by_rows ? A.rows() : A.cols()) + 1), Indices(count),
                    std::vector<double>(count)};
    for_entries(A, threads, [&](Index i, Index j, double) { ++out.starts[(by_rows ? i : j) + 1]; });
    std::partial_sum(out.starts.begin(), out.starts.end(), out.starts.begin());
    Indices next = out.starts;
    for_entries(A, threads, [&](Index i, Index j, double value) {
      const Index place = next[by_rows ? i : j]++;
      out.indices[place] = by_rows ? j : i;
      out.values[place] = value;
    });
    return out;
  }
};

/// Makes a dense or a sparse matrix from its columns, each given by rising row.
class MatrixBuilder {
 public:
  MatrixBuilder(Index rows, Index cols, bool dense) : rows_(rows), is_dense_(dense) {
    if (!dense) return;
    require_room(rows, cols, "for a copy of A");
    dense_.setZero(rows, cols);
  }

  void add(Index row, double value) {
    if (is_dense_) {
      dense_(row, sparse_.size()) = value;
    } else if (value != 0) {
      sparse_.add(row, value);
    }
  }
  void close_column() { sparse_.close_line(); }

  MatrixPtr finish() && {
    return is_dense_ ? view(std::move(dense_)) : std::move(sparse_).as_columns(rows_);
  }

 private:
  Index rows_;
  bool is_dense_;
  Dense dense_;
  SparseLines sparse_;
};

/// A copy of A' with fast columns.
inline MatrixPtr transposed_copy(const Matrix& A, Threads& threads) {
  if (!is_mostly_filled(A)) return SparseLines::rows_of(A, threads).as_columns(A.cols());
  require_room(A.cols(), A.rows(), "for a copy of A");
  Dense copy = Dense::Zero(A.cols(), A.rows());
  for_entries(A, threads, [&](Index i, Index j, double value) { copy(j, i) = value; });
  return view(std::move(copy));
}

}  // namespace southwell::detail
