#include "southwell/core/threads.hpp"

#include <atomic>
#include <exception>

namespace southwell::detail {

SOUTHWELL_INLINE void Threads::for_each(Index tasks, double work,
                                        const std::function<void(Index)>& task) {
  const auto run = [&](Index k) {
    task(k);
    spend(work / static_cast<double>(tasks));
  };
  if (!spawn(tasks, work)) {
    for (Index k = 0; k < tasks; ++k) run(k);
    return;
  }
  std::atomic<Index> next{0};
  std::atomic_flag failed;
  std::exception_ptr error;
  const auto drain = [&](const auto& call) {
    try {
      for (Index k = next++; k < tasks; k = next++) call(k);
    } catch (...) {
      next = tasks;
      if (!failed.test_and_set()) error = std::current_exception();
    }
  };
  pool_->share([&] { drain(task); }, [&] { drain(run); });
  if (error) std::rethrow_exception(error);
}

SOUTHWELL_INLINE bool Threads::attempt(const std::function<void()>& work) {
  struct Restorer {
    bool& flag;
    bool before;
    ~Restorer() { flag = before; }
  };
  const Restorer restorer{is_attempt_, std::exchange(is_attempt_, true)};
  try {
    work();
    return true;
  } catch (const Late&) {
    return false;
  }
}

SOUTHWELL_INLINE void Threads::poll() {
  unpolled_ = 0;
  const Clock::time_point now = Clock::now();
  if (is_attempt_ && now > deadline_) throw Late{};
  if (!interrupt_ || now - polled_ < std::chrono::milliseconds(50)) return;
  interrupt_();
  polled_ = Clock::now();
}

SOUTHWELL_INLINE bool Threads::spawn(Index tasks, double work) {
  constexpr double per_start = 1e6, per_waking = 1e5;  // each some ten times its cost
  const auto useful =
      std::min({static_cast<double>(count_), static_cast<double>(tasks), work / per_waking});
  if (useful < 2) return false;
  shareable_ += work;
  if (shareable_ < 2 * per_start) return false;
  if (!pool_) pool_ = std::make_shared<ThreadPool>();
  pool_->grow(static_cast<std::size_t>(std::min(useful, shareable_ / per_start)) - 1);
  return true;
}

}  // namespace southwell::detail
