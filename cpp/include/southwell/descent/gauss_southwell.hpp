#pragma once

#include <vector>

#include "southwell/descent/block_order.hpp"

namespace southwell::detail {

/// Ranks the blocks by their steps to the target, which must be set for all coordinates.
class GaussSouthwell {
 public:
  /// By the length of the step (Luo and Tseng 1992, eq. 11; Tseng and Yun 2009, eq. 14).
  void score_lengths(const Composite& state, const BlockOrder& blocks) {
    scores_.resize(blocks.size());
    for (Index k = 0; k < blocks.size(); ++k)
      scores_[k] = std::sqrt(state.squared_length(blocks[k]));
  }

  /// By the decrease of the diagonal model (Tseng and Yun 2009, eq. 17).
  void score_decreases(Composite& state, const BlockOrder& blocks) {
    const Vector& linear = state.linear_changes(state.all);
    scores_.resize(blocks.size());
    for (Index k = 0; k < blocks.size(); ++k) {
      double decrease = -0.5 * state.energy(blocks[k]);
      for (const Index j : blocks[k]) decrease -= linear[j];
      scores_[k] = std::max(decrease, 0.0);
    }
  }

  /// The next block in turn that scores at least the share `factor` of the best.
  Index next(BlockOrder& blocks, double factor) const {
    const double least = factor * scores_.maxCoeff();
    Index k = blocks.next();
    for (Index turn = 1; turn < blocks.period() && !(scores_[k] >= least); ++turn)
      k = blocks.next();
    return k;
  }

  /// The coordinates of all blocks that do, and that would move. Returns the number of blocks.
  Index select(const BlockOrder& blocks, double factor, Indices& chosen) const {
    const double least = factor * scores_.maxCoeff();
    Index count = 0;
    chosen.clear();
    for (Index k = 0; k < blocks.size(); ++k) {
      if (!(scores_[k] >= least && scores_[k] > 0)) continue;
      for (const Index j : blocks[k]) chosen.push_back(j);
      ++count;
    }
    return count;
  }

 private:
  Vector scores_;
};

}  // namespace southwell::detail
