#pragma once

#include <utility>
#include <vector>

#include "southwell/matrix/builder.hpp"

namespace southwell::detail {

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
  const Index nonzeros = std::accumulate(counts.begin(), counts.end(), Index{0});
  const bool is_dense = nonzeros > 0 && is_mostly_filled(nonzeros, width, height);
  if (is_dense) require_room(width, height, "for a copy of A");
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

/// A' with fast columns.
inline MatrixPtr transposed_copy(const Matrix& A, Threads& threads) {
  return transposed({&A}, A.cols(), threads);
}

}  // namespace southwell::detail
