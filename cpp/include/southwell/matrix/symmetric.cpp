#include "southwell/matrix/symmetric.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void SymmetricMatrix::keep(const Indices& kept) {
  size_ = std::lower_bound(kept.begin(), kept.end(), size_) - kept.begin();
  Index unmoved = 0;
  while (unmoved < size_ && kept[unmoved] == unmoved) ++unmoved;
  for (Index j = 0; j < size_; ++j) {
    for (Index i = j < unmoved ? unmoved : 0; i < size_; ++i) M_(i, j) = M_(kept[i], kept[j]);
  }
}

SOUTHWELL_INLINE void SymmetricMatrix::append(Dense columns) {
  const Index first = size_, size = columns.rows();
  if (first == 0) {
    M_ = std::move(columns);
  } else {
    reserve(size);
    M_.block(0, first, size, size - first) = columns;
  }
  size_ = size;
  constexpr Index strip = 8;  // one cache line of each row
  for (Index left = first; left < size; left += strip) {
    const Index right = std::min(left + strip, size);
    for (Index i = 0; i < right; ++i) {
      for (Index j = std::max(left, i + 1); j < right; ++j) M_(j, i) = M_(i, j);
    }
  }
}

SOUTHWELL_INLINE Dense SymmetricMatrix::block(const Indices& listed, Index first) const {
  const Index size = std::ssize(listed);
  Dense picked = Dense::Zero(size, size - first);
  for (Index k = first; k < size; ++k) {
    for (Index r = 0; r <= k; ++r) picked(r, k - first) = M_(listed[r], listed[k]);
  }
  return picked;
}

SOUTHWELL_INLINE void SymmetricMatrix::reserve(Index size) {
  if (size <= M_.cols()) return;
  Dense larger(size + size / 4, size + size / 4);
  larger.topLeftCorner(size_, size_) = M_.topLeftCorner(size_, size_);
  M_ = std::move(larger);
}

}  // namespace southwell::detail
