#include "southwell/core/thread_pool.hpp"

#include <chrono>
#include <system_error>

namespace southwell::detail {

SOUTHWELL_INLINE ThreadPool::~ThreadPool() {
  post(nullptr, true);
  for (auto& helper : helpers_) helper.join();
}

SOUTHWELL_INLINE void ThreadPool::grow(std::size_t size) {
  try {
    while (helpers_.size() < size && !is_full_) helpers_.emplace_back([this] { serve(); });
  } catch (const std::system_error&) {
    is_full_ = true;
  }
}

SOUTHWELL_INLINE void ThreadPool::share(const std::function<void()>& job,
                                        const std::function<void()>& own) {
  post(&job, false);
  own();
  {
    const std::scoped_lock lock(mutex_);
    job_ = nullptr;
  }
  while (busy_ > 0) std::this_thread::yield();
}

SOUTHWELL_INLINE void ThreadPool::post(const std::function<void()>* job, bool ends) {
  {
    const std::scoped_lock lock(mutex_);
    job_ = job;
    ends_ = ends;
    ++posts_;
  }
  posted_.notify_all();
}

SOUTHWELL_INLINE void ThreadPool::serve() {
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

}  // namespace southwell::detail
