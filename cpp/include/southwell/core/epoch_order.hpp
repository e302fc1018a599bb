#pragma once

#include <cstdint>

#include "southwell/core/random.hpp"

namespace southwell::detail {

/// The orders of Chow, Wu and Yin (2017), section 1.3.
enum class Ordering : std::uint8_t {
  cyclic,
  shuffled,       // afresh in each epoch
  shuffled_once,  // in the first epoch only
  greedy,         // the larger Lipschitz constants first
  random,         // drawn with replacement
  full,           // no order: all blocks move at once
};

/// The blocks to visit, an epoch at a time.
class EpochOrder {
 public:
  EpochOrder(Ordering ordering, Index blocks, Random& random)
      : ordering_(ordering), blocks_(all_indices(blocks)), random_(random) {
    if (ordering == Ordering::shuffled_once) random.shuffle(blocks_);
  }

  /// Gives the greedy order its Lipschitz constants, one for each block.
  void rank(const Vector& lipschitz) {
    if (ordering_ != Ordering::greedy) return;
    std::sort(blocks_.begin(), blocks_.end(), [&](Index a, Index b) {
      return lipschitz[a] > lipschitz[b] || (lipschitz[a] == lipschitz[b] && a < b);
    });
  }

  const Indices& next() {
    if (ordering_ == Ordering::shuffled) random_.shuffle(blocks_);
    if (ordering_ == Ordering::random) {
      for (Index& block : blocks_) block = random_.below(std::ssize(blocks_));
    }
    return blocks_;
  }

 private:
  Ordering ordering_;
  Indices blocks_;
  Random& random_;
};

}  // namespace southwell::detail
