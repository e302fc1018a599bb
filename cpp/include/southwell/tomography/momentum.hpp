#pragma once

#include <utility>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Nesterov's extrapolation, restarted when a step turns against it (O'Donoghue and Candes 2015).
class Momentum {
 public:
  explicit Momentum(Vector start) : point_(std::move(start)), ahead_(point_) {}

  const Vector& point() const { return point_; }
  /// Where the next step starts.
  const Vector& ahead() const { return ahead_; }

  /// Takes the end of that step, and leaves scratch space in its place.
  void advance(Vector& next) {
    age_ = (ahead_ - next).dot(next - point_) > 0 ? 0 : age_ + 1;
    ahead_ = next + age_ / (age_ + 4) * (next - point_);
    point_.swap(next);
  }

 private:
  Vector point_, ahead_;
  double age_ = -1;
};

}  // namespace southwell::detail
