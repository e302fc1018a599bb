#pragma once

#include <deque>
#include <optional>
#include <utility>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// A step s, the change y that it made in the gradient, and the curvature s'y.
struct SecantPair {
  Vector s, y;
  double sy;
};

/// The latest pairs of a limited-memory BFGS method (Nocedal 1980), with the newest last.
class SecantPairs {
 public:
  explicit SecantPairs(Index memory) : memory_(memory) {}

  bool empty() const { return pairs_.empty(); }
  Index size() const { return std::ssize(pairs_); }
  auto begin() const { return pairs_.begin(); }
  auto end() const { return pairs_.end(); }
  const SecantPair& operator[](Index k) const { return pairs_[k]; }
  const SecantPair& back() const { return pairs_.back(); }

  /// The pair that leads here from the point of the last call, if x has moved. It is not stored.
  std::optional<SecantPair> pair_to(const Vector& x, const Vector& gradient) {
    std::optional<SecantPair> pair;
    if (x_.size() > 0 && x != x_) {
      pair = {x - x_, gradient - gradient_, 0};
      pair->sy = pair->s.dot(pair->y);
    }
    x_ = x;
    gradient_ = gradient;
    return pair;
  }

  /// For a pair with sy > 0.
  void push(SecantPair pair) {
    if (size() == memory_) pairs_.pop_front();
    pairs_.push_back(std::move(pair));
  }

  void drop_oldest(Index count) { pairs_.erase(pairs_.begin(), pairs_.begin() + count); }

  /// H^-1 v by the two-loop recursion. `initial(v)` multiplies v in place by the inverse of the
  /// matrix that the updates start from.
  template <class Initial>
  Vector solve(Vector v, Initial initial) const {
    Vector shares(size());
    for (Index k = size() - 1; k >= 0; --k) {
      shares[k] = pairs_[k].s.dot(v) / pairs_[k].sy;
      v -= shares[k] * pairs_[k].y;
    }
    initial(v);
    for (Index k = 0; k < size(); ++k)
      v += (shares[k] - pairs_[k].y.dot(v) / pairs_[k].sy) * pairs_[k].s;
    return v;
  }

 private:
  Index memory_;
  std::deque<SecantPair> pairs_;
  Vector x_, gradient_;
};

}  // namespace southwell::detail
