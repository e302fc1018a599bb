#pragma once

#include <cstdint>
#include <utility>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// SplitMix64 (Steele, Lea and Flood 2014). The standard library's shuffle and distributions differ
/// between implementations; this gives the same order everywhere.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15U;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31U);
  }

  /// In [0, 1).
  double uniform() { return static_cast<double>(next() >> 11U) * 0x1p-53; }

  /// In 0, ..., count - 1.
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }

  void shuffle(Indices& indices) {
    for (Index k = std::ssize(indices) - 1; k > 0; --k)
      std::swap(indices[k], indices[below(k + 1)]);
  }

 private:
  std::uint64_t state_;
};

}  // namespace southwell::detail
