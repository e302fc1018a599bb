#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace southwell::detail {

/// Threads that wait to help one caller. They end with the pool, so none outlives a solve.
class ThreadPool {
 public:
  ThreadPool() = default;
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  ~ThreadPool() {
    post(nullptr, true);
    for (auto& helper : helpers_) helper.join();
  }

  /// As far as the system allows.
  void grow(std::size_t size) {
    try {
      while (helpers_.size() < size && !is_full_) helpers_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      is_full_ = true;
    }
  }

  /// Runs `own` here, and `job` on each helper that wakes before that ends. Neither may throw.
  void share(const std::function<void()>& job, const std::function<void()>& own) {
    post(&job, false);
    own();
    {
      const std::scoped_lock lock(mutex_);
      job_ = nullptr;
    }
    while (busy_ > 0) std::this_thread::yield();
  }

 private:
  void post(const std::function<void()>* job, bool ends) {
    {
      const std::scoped_lock lock(mutex_);
      job_ = job;
      ends_ = ends;
      ++posts_;
    }
    posted_.notify_all();
  }

  void serve() {
    using Clock = std::chrono::steady_clock;
    for (unsigned seen = 0;;) {
      // Loops come in quick succession, and waking takes longer than many of them.
      const auto patience = Clock::now() + std::chrono::microseconds(200);
      while (posts_ == seen && Clock::now() < patience) std::this_thread::yield();
      std::unique_lock lock(mutex_);
      posted_.wait(lock, [&] { return posts_ != seen; });
      if (ends_) return;
      seen = posts_;
      const std::function<void()>* job = job_;
      if (!job) continue;
      ++busy_;
      lock.unlock();
      (*job)();
      --busy_;
    }
  }

  std::vector<std::thread> helpers_;
  std::mutex mutex_;
  std::condition_variable posted_;
  const std::function<void()>* job_ = nullptr;
  std::atomic<unsigned> posts_ = 0, busy_ = 0;
  bool ends_ = false, is_full_ = false;
};

}  // namespace southwell::detail
