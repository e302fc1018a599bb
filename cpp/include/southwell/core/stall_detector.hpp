#pragma once

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Follows an objective and a measure of error, to tell a slow run from one that has stalled.
class StallDetector {
 public:
  StallDetector() = default;
  /// The error makes progress when it falls below `factor` times its value at the last progress.
  explicit StallDetector(double factor) : factor_(factor) {}

  /// Counts one iteration. The objective makes progress when it falls by more than `rounding`.
  void note(double objective, double rounding, double error) {
    ++count_;
    if (objective < objective_ - rounding || error < factor_ * error_) {
      objective_ = std::min(objective_, objective);
      error_ = std::min(error_, error);
      improved_ = count_;
    }
    if (error < 0.5 * halved_error_) {
      halved_error_ = error;
      halved_ = count_;
    }
  }

  /// In place of `note`, for a method that counts its own iterations and measures only some.
  void advance_to(Index count) { count_ = count; }
  void note_error(double error) {
    if (error < factor_ * error_) restart(error);
  }
  /// Counts as progress, and measures further progress from `error`.
  void restart(double error) {
    error_ = error;
    improved_ = count_;
  }

  /// The iterations since the error last fell by half.
  Index slow() const { return count_ - halved_; }

  /// The longer a run has taken, the slower its progress may be: by the share `growth` of its
  /// length.
  bool has_stalled(Index patience, double growth = 0.25) const {
    return count_ - improved_ >=
           patience + static_cast<Index>(growth * static_cast<double>(count_));
  }

 private:
  double factor_ = 0.9;
  double objective_ = infinity, error_ = infinity, halved_error_ = infinity;
  Index count_ = 0, improved_ = 0, halved_ = 0;
};

}  // namespace southwell::detail
