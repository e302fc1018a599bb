#pragma once

// Copies and products that read a matrix entry by entry.

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/sparse.hpp"

namespace southwell::detail {

/// Compressed sparse columns under construction.
struct SparseColumns {
  std::vector<double> values;
  std::vector<std::int64_t> indices, starts;

  /// Makes room for counts[j] entries in column j.
  explicit SparseColumns(const Indices& counts) : starts(counts.size() + 2) {
    // Until the columns are full, starts[j + 1] is the next free place in column j.
    std::partial_sum(counts.begin(), counts.end(), starts.begin() + 2);
    values.resize(starts.back());
    indices.resize(starts.back());
    starts.pop_back();
  }

  /// Rows must rise within each column.
  void add(Index i, Index j, double value) {
    const auto place = starts[j + 1]++;
    indices[place] = i;
    values[place] = value;
  }

  MatrixPtr finish(Index rows) && {
    const auto held = std::make_shared<SparseColumns>(std::move(*this));
    return std::make_shared<SparseMatrix<double, std::int64_t>>(
        held->values.data(), held->indices.data(), held->starts.data(), held->starts.data() + 1,
        rows, std::ssize(held->starts) - 1, held);
  }
};

/// Calls visit(i, j, value) for each nonzero entry, column by column.
template <class Visit>
void for_nonzeros(const Matrix& A, Threads& threads, Visit visit) {
  Column column;
  for (Index j = 0; j < A.cols(); ++j) {
    A.read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      if (column.values[k] != 0) visit(column.rows[k], j, column.values[k]);
    }
    threads.spend(cost::sparse * static_cast<double>(column.rows.size()));
  }
}

/// [B1' B2' ...] for blocks of `width` columns, with row i times scales[i] if those are given. It
/// is dense or sparse by its share of nonzeros. Null blocks are skipped.
inline MatrixPtr transposed(std::vector<const Matrix*> blocks, Index width, Threads& threads,
                            const Vector& scales = {}) {
  std::erase(blocks, nullptr);
  Indices counts;
  for (const Matrix* block : blocks) {
    const Index first = std::ssize(counts);
    counts.resize(first + block->rows());
    for_nonzeros(*block, threads, [&](Index i, Index, double) { ++counts[first + i]; });
  }
  const Index height = std::ssize(counts);
  const bool is_dense = std::accumulate(counts.begin(), counts.end(), 0.0) >
                        0.25 * static_cast<double>(width) * static_cast<double>(height);
  Dense dense = Dense::Zero(is_dense ? width : 0, height);
  SparseColumns sparse(is_dense ? Indices() : counts);
  Index first = 0;
  for (const Matrix* block : blocks) {
    for_nonzeros(*block, threads, [&](Index i, Index j, double value) {
      if (scales.size() > 0) value *= scales[j];
      if (is_dense) {
        dense(j, first + i) = value;
      } else {
        sparse.add(j, first + i, value);
      }
    });
    first += block->rows();
  }
  return is_dense ? view(std::move(dense)) : std::move(sparse).finish(width);
}

/// |A|' |v|, the size of the terms of each entry of A' v.
inline Vector term_sizes(const Matrix& A, const Vector& v, Threads& threads) {
  Vector sizes(A.cols());
  threads.for_ranges(A.cols(), 256, 3 * A.pass_cost(), [&](Index start, Index count) {
    Column column;
    for (Index j = start; j < start + count; ++j) {
      A.read_column(j, column);
      const Index stored = std::ssize(column.rows);
      for (Index k = 0; k < stored; ++k) column.values[k] *= v[column.rows[k]];
      sizes[j] = Eigen::Map<const Vector>(column.values.data(), stored).lpNorm<1>();
    }
  });
  return sizes;
}

}  // namespace southwell::detail
