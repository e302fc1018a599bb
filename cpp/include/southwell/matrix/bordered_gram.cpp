#include "southwell/matrix/bordered_gram.hpp"

#include "southwell/core/allocation.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE BorderedGram::BorderedGram(const Matrix& B, const VectorView& weights,
                                            const Vector& squares, Threads& threads)
    : order_(B.disjoint_columns()), places_(B.cols(), -1), diagonal_(gather(squares, order_)) {
  const Index size = B.cols();
  for (Index k = 0; const Index j : order_) places_[j] = k++;
  for (Index j = 0; j < size; ++j) {
    if (places_[j] >= 0) continue;
    places_[j] = std::ssize(order_);
    order_.push_back(j);
  }
  require_room(size, 2 * (size - lead()), "for a Gram matrix");
  border_ = B.gram(order_, lead(), weights, threads);
  for (Index j = 0; j < width(); ++j) {
    for (Index i = 0; i < j; ++i) border_(lead() + j, i) = border_(lead() + i, j);
  }
  flipped_ = border_.topRows(lead()).transpose();
}

SOUTHWELL_INLINE void BorderedGram::add_column(Index j, double step, double* v) const {
  const Index k = place(j);
  if (k >= lead()) return kernels::add(&border_(0, k - lead()), step, v, size());
  v[k] += step * diagonal_[k];
  kernels::add(flipped_.data() + k * width(), step, v + lead(), width());
}

}  // namespace southwell::detail
