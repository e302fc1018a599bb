#include "southwell/matrix/builder.hpp"

#include <iterator>
#include <memory>

#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE MatrixPtr SparseLines::as_columns(Index rows) && {
  const auto held = std::make_shared<SparseLines>(std::move(*this));
  return std::make_shared<SparseMatrix<double, Index>>(held->values.data(), held->indices.data(),
                                                       held->starts.data(), held->starts.data() + 1,
                                                       rows, held->size(), held);
}

SOUTHWELL_INLINE SparseColumns::SparseColumns(const Indices& counts) {
  std::partial_sum(counts.begin(), counts.end(), std::back_inserter(lines_.starts));
  next_ = lines_.starts;
  require_room(next_.back(), 2, "for a copy of the entries");
  lines_.indices.resize(next_.back());
  lines_.values.resize(next_.back());
}

SOUTHWELL_INLINE SparseLines sparse_lines(const Matrix& A, bool by_rows, Threads& threads,
                                          const Vector& scales) {
  Indices counts(by_rows ? A.rows() : A.cols());
  for_entries(A, threads, [&](Index i, Index j, double) { ++counts[by_rows ? i : j]; });
  SparseColumns copy(counts);
  for_entries(A, threads, [&](Index i, Index j, double value) {
    copy.add(by_rows ? j : i, by_rows ? i : j, scales.size() > 0 ? scales[j] * value : value);
  });
  return std::move(copy).lines();
}

SOUTHWELL_INLINE MatrixBuilder::MatrixBuilder(Index rows, Index cols, bool dense)
    : rows_(rows), is_dense_(dense) {
  if (!dense) return;
  require_room(rows, cols, "for a copy of A");
  dense_.setZero(rows, cols);
}

}  // namespace southwell::detail
