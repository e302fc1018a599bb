#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <thread>
#include <utility>
#include <vector>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Runs independent tasks side by side, and keeps a long computation interruptible.
///
/// Threads live for one loop only, so a forked child inherits none. Callers split work by the size
/// of the data, never by the thread count, which keeps the bits the same for any count.
class Threads {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Threads(int count = 1, std::function<void()> interrupt = {})
      : count_(count), interrupt_(std::move(interrupt)) {}

  /// Calls task(0), ..., task(tasks - 1), which together cost `work`.
  void for_each(Index tasks, double work, const std::function<void(Index)>& task) {
    constexpr double work_per_thread = 1e6;  // some ten times the cost of starting one
    const auto wanted =
        std::min({Index{count_}, tasks, static_cast<Index>(work / work_per_thread)});
    std::atomic<Index> next{0};
    std::vector<std::exception_ptr> errors(std::max(wanted, Index{1}));
    const auto drain = [&](Index thread) {
      try {
        for (Index k = next++; k < tasks; k = next++) {
          task(k);
          if (thread == 0) spend(work / static_cast<double>(tasks));
        }
      } catch (...) {
        errors[thread] = std::current_exception();
        next = tasks;
      }
    };
    std::vector<std::thread> helpers;
    try {
      for (Index thread = 1; thread < wanted; ++thread) helpers.emplace_back(drain, thread);
    } catch (const std::system_error&) {
      count_ = static_cast<int>(helpers.size()) + 1;  // the system allows no more
    }
    drain(0);
    for (auto& helper : helpers) helper.join();
    for (const auto& error : errors) {
      if (error) std::rethrow_exception(error);
    }
  }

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

 private:
  int count_;
  std::function<void()> interrupt_;
  double unpolled_ = 0;
  Clock::time_point polled_ = Clock::now();
};

}  // namespace southwell::detail
