#pragma once

// Making matrices that own their entries.

#include <iterator>
#include <memory>
#include <utility>
#include <vector>

#include "southwell/core/allocation.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/matrix/sparse.hpp"

namespace southwell::detail {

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
};

/// Sparse columns of known sizes, filled side by side.
class SparseColumns {
 public:
  /// Makes room for counts[j] entries in column j.
  explicit SparseColumns(const Indices& counts) {
    std::partial_sum(counts.begin(), counts.end(), std::back_inserter(lines_.starts));
    next_ = lines_.starts;
    require_room(next_.back(), 2, "for a copy of the entries");
    lines_.indices.resize(next_.back());
    lines_.values.resize(next_.back());
  }

  /// Rows must rise within each column.
  void add(Index i, Index j, double value) {
    const Index place = next_[j]++;
    lines_.indices[place] = i;
    lines_.values[place] = value;
  }

  SparseLines lines() && { return std::move(lines_); }
  MatrixPtr finish(Index rows) && { return std::move(lines_).as_columns(rows); }

 private:
  SparseLines lines_;
  Indices next_;  // the next free place in each column
};

/// A copy of the rows or the columns of A, with any stored zeros. Column j is times scales[j], if
/// those are given.
inline SparseLines sparse_lines(const Matrix& A, bool by_rows, Threads& threads,
                                const Vector& scales = {}) {
  Indices counts(by_rows ? A.rows() : A.cols());
  for_entries(A, threads, [&](Index i, Index j, double) { ++counts[by_rows ? i : j]; });
  SparseColumns copy(counts);
  for_entries(A, threads, [&](Index i, Index j, double value) {
    copy.add(by_rows ? j : i, by_rows ? i : j, scales.size() > 0 ? scales[j] * value : value);
  });
  return std::move(copy).lines();
}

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

}  // namespace southwell::detail
