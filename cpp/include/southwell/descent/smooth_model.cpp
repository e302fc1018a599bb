#include "southwell/descent/smooth_model.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void SmoothModel::start(Vector x, Threads& threads) {
  threads_ = &threads;
  anchor_ = x_ = std::move(x);
  focused_.clear();
  away_ = prepared_ = false;
  on_start();
}

SOUTHWELL_INLINE void SmoothModel::focus(Coordinates listed) {
  for (const Index j : focused_) anchor_[j] = x_[j];
  focused_.assign(listed.begin(), listed.end());
  away_ = prepared_ = false;
}

SOUTHWELL_INLINE void SmoothModel::move(const Vector& to) {
  if (std::ranges::all_of(focused_, [&](Index j) { return to[j] == x_[j]; })) return;
  if (!std::exchange(prepared_, true)) on_leave();
  away_ = false;
  for (const Index j : focused_) {
    x_[j] = to[j];
    away_ = away_ || to[j] != anchor_[j];
  }
  on_move();
}

}  // namespace southwell::detail
