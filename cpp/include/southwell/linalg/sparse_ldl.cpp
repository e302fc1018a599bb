#include "southwell/linalg/sparse_ldl.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE SparseLdl::SparseLdl(const SparseLines& upper)
    : parents_(upper.size(), -1), pivots_(upper.size()) {
  Indices marks(upper.size(), -1), counts(upper.size());
  for (Index k = 0; k < upper.size(); ++k) {
    for (Index e = upper.starts[k]; e < upper.starts[k + 1]; ++e) {
      for (Index i = upper.indices[e]; i < k && marks[i] != k; i = parents_[i]) {
        if (parents_[i] < 0) parents_[i] = k;
        marks[i] = k;
        ++counts[i];
      }
    }
  }
  for (const Index count : counts) starts_.push_back(starts_.back() + count);
  rows_.resize(starts_.back());
  values_.resize(starts_.back());
}

SOUTHWELL_INLINE bool SparseLdl::factor(const SparseLines& upper, const Vector& signs,
                                        Threads& threads) {
  const Index size = upper.size();
  Indices marks(size, -1), ends(starts_.begin(), starts_.end() - 1), pattern(size);
  Vector row = Vector::Zero(size);
  for (Index k = 0; k < size; ++k) {
    // The paths up the tree from the entries of column k, each ahead of those that it runs into.
    Index top = size;
    for (Index e = upper.starts[k]; e < upper.starts[k + 1]; ++e) {
      row[upper.indices[e]] = upper.values[e];
      Index length = 0;
      for (Index i = upper.indices[e]; i < k && marks[i] != k; i = parents_[i]) {
        marks[i] = k;
        pattern[length++] = i;
      }
      while (length > 0) pattern[--top] = pattern[--length];
    }
    double pivot = std::exchange(row[k], 0);
    Index work = 0;
    for (; top < size; ++top) {
      const Index i = pattern[top], end = ends[i]++;
      const double entry = std::exchange(row[i], 0), multiplier = entry / pivots_[i];
      for (Index e = starts_[i]; e < end; ++e) row[rows_[e]] -= values_[e] * entry;
      pivot -= multiplier * entry;
      rows_[end] = static_cast<std::int32_t>(k);
      values_[end] = multiplier;
      work += end - starts_[i] + 4;
    }
    if (!(signs[k] * pivot > 0)) return false;
    pivots_[k] = pivot;
    threads.spend(cost::sparse * static_cast<double>(work));
  }
  return true;
}

SOUTHWELL_INLINE void SparseLdl::forward(Vector& b) const {
  for (Index j = 0; j < b.size(); ++j) {
    const double entry = b[j];
    for (Index e = starts_[j]; entry != 0 && e < starts_[j + 1]; ++e)
      b[rows_[e]] -= values_[e] * entry;
  }
}

SOUTHWELL_INLINE void SparseLdl::backward(Vector& b) const {
  for (Index j = b.size() - 1; j >= 0; --j) {
    double entry = b[j];
    for (Index e = starts_[j]; e < starts_[j + 1]; ++e) entry -= values_[e] * b[rows_[e]];
    b[j] = entry;
  }
}

}  // namespace southwell::detail
