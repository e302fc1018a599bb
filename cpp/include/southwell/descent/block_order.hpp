#pragma once

#include <utility>
#include <vector>

#include "southwell/descent/composite.hpp"

namespace southwell::detail {

/// The sets of coordinates that move together, and the order in which they take turns.
///
/// An intercept that the user's blocks or order leave out comes last.
class BlockOrder {
 public:
  /// Without `blocks`, each group of the penalty is a block, and so is each other coordinate.
  /// Without `order`, the blocks are visited in turn.
  BlockOrder(const Composite& state, bool has_intercept, const std::vector<Indices>& blocks,
             Indices order, bool may_overlap = false)
      : order_(std::move(order)) {
    Indices uses(state.size(), 0);
    for (const Indices& block : blocks) add_given(state, block, may_overlap, uses);
    for (Index j = 0; j < state.size(); ++j) {
      if (uses[j] > 0) continue;
      require(blocks.empty() || (has_intercept && j + 1 == state.size()),
              "blocks leave out coordinate ", j, "; together they must hold every coordinate");
      for (const Index member : state.unit(j)) ++uses[member];
      add(state.unit(j));
    }
    complete_order(has_intercept && (*this)[size() - 1][0] + 1 == state.size());
  }

  Index size() const { return std::ssize(starts_) - 1; }
  Coordinates operator[](Index k) const {
    return {members_.data() + starts_[k], members_.data() + starts_[k + 1]};
  }

  /// The number of turns after which the order repeats.
  Index period() const { return std::ssize(order_); }

  /// The block whose turn it is.
  Index next() {
    const Index k = order_[turn_];
    turn_ = turn_ + 1 < period() ? turn_ + 1 : 0;
    return k;
  }

 private:
  void add(Coordinates block) {
    members_.insert(members_.end(), block.begin(), block.end());
    starts_.push_back(std::ssize(members_));
  }

  /// `uses` holds the number, from 1, of the last block that had each coordinate.
  void add_given(const Composite& state, const Indices& block, bool may_overlap, Indices& uses) {
    const Index k = size();
    require(!block.empty(), "blocks[", k, "] is empty; it needs at least one coordinate");
    for (const Index j : block) {
      require(0 <= j && j < state.size(), "blocks[", k, "] has the index ", j, ", outside 0 to ",
              state.size() - 1);
      require(uses[j] == 0 || (may_overlap && uses[j] <= k), "blocks[", k, "] repeats coordinate ",
              j, "; only different blocks of the method cd may overlap");
      uses[j] = k + 1;
    }
    for (const Index j : block) {
      const Coordinates group = state.unit(j);
      const auto inside = [&](Index member) { return uses[member] == k + 1; };
      require(j == group[0] ? std::ranges::all_of(group, inside) : inside(group[0]), "blocks[", k,
              "] splits the group of the penalty that holds coordinate ", j);
    }
    add(block);
  }

  void complete_order(bool intercept_is_last) {
    if (order_.empty()) order_ = all_indices(size());
    std::vector<bool> seen(size(), false);
    for (const Index k : order_) {
      require(0 <= k && k < size(), "order has the index ", k, ", outside 0 to ", size() - 1);
      seen[k] = true;
    }
    for (Index k = 0; k < size(); ++k) {
      require(seen[k] || (intercept_is_last && k + 1 == size()), "order leaves out ", k,
              "; every coordinate, or every block, must occur at least once");
      if (!seen[k]) order_.push_back(k);
    }
  }

  Indices members_, starts_{0}, order_;
  Index turn_ = 0;
};

}  // namespace southwell::detail
