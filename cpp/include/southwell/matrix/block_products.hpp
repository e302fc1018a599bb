#pragma once

// Products with many vectors at once, which read a dense matrix only once.

#include <functional>
#include <type_traits>
#include <vector>

#include "southwell/core/allocation.hpp"
#include "southwell/matrix/block_kernels.hpp"
#include "southwell/matrix/tiled.hpp"

namespace southwell::detail {

using DenseView = Eigen::Ref<const Dense>;

/// The work of `multiply_block` with so many vectors.
inline double block_cost(const Matrix& A, Index vectors) {
  const auto count = static_cast<double>(vectors);
  return A.pass_cost() * (as_tiled(A) ? std::min(count, 1.5 + 1.5 * cost::blocked * count) : count);
}

/// A X, or A' X if `transposed`.
Dense multiply_block(const Matrix& A, const DenseView& X, bool transposed, Threads& threads);

/// The sum of v v' over `count` vectors of this `size`, in the precision of Scalar.
/// read(first, n, out, stride) writes n of them, `stride` apart.
template <class Scalar>
Dense outer_products(Index size, Index count, Threads& threads,
                     const std::function<void(Index, Index, double*, Index)>& read) {
  using Block = Eigen::MatrixX<Scalar>;
  constexpr Index slab = 128, cache_line = 64 / sizeof(Scalar);
  // An odd number of cache lines per column spreads the columns over the cache.
  const Index height = cache_line * ((size + cache_line - 1) / cache_line | 1);
  const Index groups = std::clamp(count / (2 * size + 8 * slab), Index{1}, Index{4}) / 2 * 2;
  require_room(height, height * (groups + 2), "for a Gram matrix");
  std::vector<Block> parts(std::max(groups, Index{1}));
  const double each = cost::blocked * sizeof(Scalar) / 16 * static_cast<double>(size * size);
  // The sums go on from one turn to the next, and each turn is short enough for an interrupt.
  const Index turn = slab * std::ssize(parts) * (1 + static_cast<Index>(2e7 / (each * slab)));
  for (Block& part : parts) part.setZero(height, height);
  for (Index start = 0; start < count; start += turn) {
    const Index length = std::min(turn, count - start), tasks = std::ssize(parts);
    threads.for_each(tasks, each * static_cast<double>(length), [&](Index task) {
      Dense wide = Dense::Zero(height, slab);
      Block narrow;
      const Index end = start + length * (task + 1) / tasks;
      for (Index first = start + length * task / tasks; first < end; first += slab) {
        const Index held = std::min(slab, end - first);
        read(first, held, wide.data(), height);
        wide.middleCols(held, padded(held) - held).setZero();
        const Scalar* vectors = nullptr;
        if constexpr (std::is_same_v<Scalar, double>) {
          vectors = wide.data();
        } else {
          narrow.resize(height, slab);
          std::copy_n(wide.data(), height * padded(held), narrow.data());
          vectors = narrow.data();
        }
        kernels::add_outer_gram(vectors, height, padded(size), padded(held), parts[task].data());
      }
    });
  }
  Dense sum = Dense::Zero(size, size);
  for (const Block& part : parts) sum += part.topLeftCorner(size, size).template cast<double>();
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < j; ++i) sum(j, i) = sum(i, j);
  }
  return sum;
}

/// Some rows of a matrix, with a weight for each.
struct WeightedRows {
  Indices rows;
  Vector weights;
};

/// The columns of a matrix less `shifts` and times `scales`. Each is empty, or has an entry for
/// every column.
struct Standardisation {
  Vector shifts{}, scales{};

  /// On `count` entries from column `left` on.
  void apply(double* row, Index left, Index count) const;
};

/// B' diag(weights) B over some rows, for B = [A, extra, 1] with A standardised. `extra` has no
/// rows, or one for each row of A. Sparse columns are shifted only afterwards, which can cancel.
template <class Scalar>
Dense cross_products(const Matrix& A, const WeightedRows& sample, const Standardisation& columns,
                     const DenseView& extra, Threads& threads) {
  const Index cols = A.cols(), more = extra.cols() + 1, size = cols + more;
  if (const TiledMatrix* tiled = as_tiled(A)) {
    const auto read = [&](Index first, Index count, double* out, Index stride) {
      tiled->read_tile({first, count, 0, cols, sample.rows.data()}, out, stride, 1);
      for (Index k = first; k < first + count; ++k, out += stride) {
        columns.apply(out, 0, cols);
        for (Index j = 0; j + 1 < more; ++j) out[cols + j] = extra(sample.rows[k], j);
        out[size - 1] = 1;
        Vector::Map(out, size) *= std::sqrt(sample.weights[k]);
      }
    };
    return outer_products<Scalar>(size, std::ssize(sample.rows), threads, read);
  }
  require_room(size, 2 * size, "for a Gram matrix");
  Vector weights = Vector::Zero(A.rows());
  for (Index k = 0; const Index i : sample.rows) weights[i] += sample.weights[k++];
  Dense others = Dense::Ones(A.rows(), more), sum(size, size);
  if (more > 1) others.leftCols(more - 1) = extra;
  const Dense weighted = weights.asDiagonal() * others;
  sum.topLeftCorner(cols, cols) = A.gram(all_indices(cols), 0, weights, threads);
  sum.topRightCorner(cols, more) = multiply_block(A, weighted, true, threads);
  sum.bottomRightCorner(more, more) = others.transpose().lazyProduct(weighted);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i < j; ++i) sum(j, i) = sum(i, j);
  }
  for (int side = 0; side < 2; ++side) {
    for (Index j = 0; j < cols; ++j) {
      if (columns.shifts.size() > 0) sum.col(j) -= columns.shifts[j] * sum.col(size - 1);
      if (columns.scales.size() > 0) sum.col(j) *= columns.scales[j];
    }
    sum.transposeInPlace();
  }
  return sum;
}

#ifdef SOUTHWELL_COMPILED
extern template Dense outer_products<double>(
    Index, Index, Threads&, const std::function<void(Index, Index, double*, Index)>&);
extern template Dense cross_products<double>(const Matrix&, const WeightedRows&,
                                             const Standardisation&, const DenseView&, Threads&);
#endif

/// The work of `cross_products` on so many rows.
template <class Scalar>
double cross_products_cost(const Matrix& A, Index rows) {
  const auto cols = static_cast<double>(A.cols());
  if (!as_tiled(A)) return 0.5 * cols * cols * A.gram_entry_cost() + A.pass_cost();
  return static_cast<double>(rows) * (cols + cost::visit) *
         (3 + cost::blocked * sizeof(Scalar) / 16 * cols);
}

}  // namespace southwell::detail
