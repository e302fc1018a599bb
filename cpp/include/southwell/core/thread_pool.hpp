#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Threads that wait to help one caller. They end with the pool, so none outlives a solve.
class ThreadPool {
 public:
  ThreadPool() = default;
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  ~ThreadPool();

  /// As far as the system allows.
  void grow(std::size_t size);

  /// Runs `own` here, and `job` on each helper that wakes before that ends. Neither may throw.
  void share(const std::function<void()>& job, const std::function<void()>& own);

 private:
  void post(const std::function<void()>* job, bool ends);
  void serve();

  std::vector<std::thread> helpers_;
  std::mutex mutex_;
  std::condition_variable posted_;
  const std::function<void()>* job_ = nullptr;
  std::atomic<unsigned> posts_ = 0, busy_ = 0;
  bool ends_ = false, is_full_ = false;
};

}  // namespace southwell::detail
