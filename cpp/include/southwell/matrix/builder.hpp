#pragma once

// Making matrices that own their entries.

#include <utility>
#include <vector>

#include "southwell/matrix/dense.hpp"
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
  MatrixPtr as_columns(Index rows) &&;
};

/// Sparse columns of known sizes, filled side by side.
class SparseColumns {
 public:
  /// Makes room for counts[j] entries in column j.
  explicit SparseColumns(const Indices& counts);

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
SparseLines sparse_lines(const Matrix& A, bool by_rows, Threads& threads,
                         const Vector& scales = {});

/// Makes a dense or a sparse matrix from its columns, each given by rising row.
class MatrixBuilder {
 public:
  MatrixBuilder(Index rows, Index cols, bool dense);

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
