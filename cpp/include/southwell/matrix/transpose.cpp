#include "southwell/matrix/transpose.hpp"

#include <utility>

#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE MatrixPtr transposed(std::vector<const Matrix*> blocks, Index width,
                                      Threads& threads, const Vector& scales) {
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

}  // namespace southwell::detail
