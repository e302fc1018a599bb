#pragma once

#include <chrono>
#include <exception>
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

  explicit Threads(int count = 1, std::function<void()> interrupt = {},
                   Clock::time_point deadline = Clock::time_point::max())
      : count_(count), interrupt_(std::move(interrupt)), deadline_(deadline) {}

  /// Calls task(0), ..., task(tasks - 1), which together cost `work`.
  void for_each(Index tasks, double work, const std::function<void(Index)>& task);

  /// Calls task(start, length) on consecutive ranges that cover 0, ..., size - 1.
  void for_ranges(Index size, Index length, double work,
                  const std::function<void(Index, Index)>& task) {
    for_each((size + length - 1) / length, work,
             [&](Index k) { task(k * length, std::min(length, size - k * length)); });
  }

  /// Notes work done on the calling thread, and now and then looks at the clock and the interrupt.
  void spend(double work) {
    unpolled_ += work;
    if (unpolled_ >= 1e6) poll();
  }

  /// Calls `work`, but abandons it and returns false at the first poll after the deadline. No copy
  /// of this object that `work` makes may outlive the call.
  bool attempt(const std::function<void()>& work);

 private:
  struct Late : std::exception {};

  void poll();

  /// Whether a loop is worth sharing. A thread is started only once the work so far repays it.
  bool spawn(Index tasks, double work);

  int count_;
  std::function<void()> interrupt_;
  Clock::time_point deadline_;
  bool is_attempt_ = false;
  std::shared_ptr<ThreadPool> pool_;
  double shareable_ = 0, unpolled_ = 0;
  Clock::time_point polled_ = Clock::now();
};

}  // namespace southwell::detail
