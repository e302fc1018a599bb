#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "southwell/core/options.hpp"
#include "southwell/core/random.hpp"
#include "southwell/core/threads.hpp"

namespace southwell::detail {

/// One call of a solver: its limits, threads, random order, counts and trace.
class Run {
 public:
  /// `max_time` counts from `start`.
  Run(const Options& options, Index default_max_iter,
      Threads::Clock::time_point start = Threads::Clock::now());

  Threads threads;
  Random random;
  Counts counts;

  double tol() const { return options_.tol; }
  Index max_iter() const { return max_iter_; }
  double max_time() const { return options_.max_time; }
  Threads::Clock::time_point start() const { return start_; }
  double seconds() const {
    return std::chrono::duration<double>(Threads::Clock::now() - start_).count();
  }
  bool out_of_time() const {
    return options_.max_time < infinity && seconds() >= options_.max_time;
  }

  /// For an auxiliary solve, within this run's time and threads.
  Options auxiliary(double tol, std::optional<Index> max_iter = std::nullopt) const;

  /// For one of several solves that share this run's threads.
  Options side_by_side(double tol) const;

  /// Whether anyone sees the certificates before the last.
  bool is_watched() const { return options_.history || options_.callback; }
  bool may_iterate() const { return max_iter_ > 0 && !out_of_time(); }

  /// Whether a limit ends the run after so many iterations.
  bool is_last(Index n_iter) const { return n_iter >= max_iter_ || out_of_time(); }

  /// Logs the point reached after `n_iter` iterations. Returns the status if the callback or a
  /// limit ends the run.
  std::optional<Status> log(Index n_iter, const Certificate& certificate, const VectorView& x,
                            double intercept);

  /// Hands the counts and the trace to a result.
  void report(Result& result);

 private:
  /// Measured from the latest milestone in the first half of the run.
  double rate() const;

  /// A little after `max_time`, so that loops which look at the clock can keep their progress.
  static Threads::Clock::time_point deadline(Threads::Clock::time_point start, double max_time);

  Options options_;
  Index max_iter_;
  Threads::Clock::time_point start_;
  std::thread::id caller_ = std::this_thread::get_id();
  HistoryEntry last_{};
  std::vector<HistoryEntry> history_;
  std::vector<HistoryEntry> milestones_;  // the iteration count doubles from one to the next
};

}  // namespace southwell::detail
