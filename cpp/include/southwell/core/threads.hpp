#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <utility>

#include "southwell/core/thread_pool.hpp"
#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Runs independent tasks side by side, and keeps a long computation interruptible.
///
/// Threads end with this object and its copies, so a forked child misses none. Callers split work
/// by the size of the data, never by the thread count, which keeps the bits the same for any count.
class Threads {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Threads(int count = 1, std::function<void()> interrupt = {})
      : count_(count), interrupt_(std::move(interrupt)) {}

  /// Calls task(0), ..., task(tasks - 1), which together cost `work`.
  void for_each(Index tasks, double work, const std::function<void(Index)>& task);

  /// Calls task(start, length) on consecutive ranges that cover 0, ..., size - 1.
  void for_ranges(Index size, Index length, double work,
                  const std::function<void(Index, Index)>& task) {
    for_each((size + length - 1) / length, work,
             [&](Index k) { task(k * length, std::min(length, size - k * length)); });
  }

  /// Notes work done on the calling thread, and lets the interrupt hook run now and then.
  void spend(double work) {
    unpolled_ += work;
    if (!interrupt_ || unpolled_ < 1e6) return;
    unpolled_ = 0;
    if (Clock::now() - polled_ < std::chrono::milliseconds(50)) return;
    interrupt_();
    polled_ = Clock::now();
  }

  /// Calls `work`, and abandons it at the first poll at which `is_late()`. No copy of this object
  /// that `work` makes may outlive the call.
  void attempt(const std::function<void()>& work, const std::function<bool()>& is_late);

 private:
  /// Whether a loop is worth sharing. A thread is started only once the work so far repays it.
  bool spawn(Index tasks, double work);

  int count_;
  std::function<void()> interrupt_;
  std::shared_ptr<ThreadPool> pool_;
  double shareable_ = 0, unpolled_ = 0;
  Clock::time_point polled_ = Clock::now();
};

}  // namespace southwell::detail
