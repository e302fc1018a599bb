#pragma once

#include <utility>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Tells from the residuals of an iteration that its step is too long. Such an iteration may blow
/// up, but over a bounded dual set it only wanders, so a lack of progress counts too.
class Watchdog {
 public:
  enum class Alarm : unsigned char { none, no_progress, blow_up };

  explicit Watchdog(Index patience) : window_(patience) {}

  /// Residuals need not fall at each epoch, so the least of each window is compared with the least
  /// of the window before. Windows double, to leave room for slow convergence.
  Alarm observe(double residual) {
    if (!(residual < 1e4 * std::min(earlier_, least_))) return Alarm::blow_up;
    least_ = std::min(least_, residual);
    if (++seen_ < window_) return Alarm::none;
    seen_ = 0;
    window_ *= 2;
    const double before = std::exchange(earlier_, std::exchange(least_, infinity));
    return earlier_ < 0.95 * before ? Alarm::none : Alarm::no_progress;
  }

 private:
  Index window_;
  Index seen_ = 0;
  double least_ = infinity;
  double earlier_ = infinity;
};

}  // namespace southwell::detail
