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
///
/// A driver calls `record` whenever it has measured its point, goes on until that returns a status,
/// and hands the status to `finish`.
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

  /// Logs the point reached after `n_iter` iterations. Returns the reason to stop, if there is one:
  /// the method's own verdict first, then the callback's, then the limits.
  std::optional<Status> record(Index n_iter, const Certificate& certificate, const VectorView& x,
                               double intercept, std::optional<Status> verdict);

  /// An empty `message` gets the usual one for the status.
  Result finish(Status status, const Certificate& certificate, Vector x, double intercept = 0,
                std::string message = {});

  /// Puts a suspected cause, if there is one, in place of the usual advice for a stall.
  void diagnose(Result& result, const std::string& cause) const;

  /// The usual message.
  std::string explain(Status status, const Certificate& reached) const;

 private:
  /// Measured from the latest milestone in the first half of the run.
  double rate() const;

  static std::string accuracy_of(const Certificate& reached);

  Options options_;
  Index max_iter_;
  Threads::Clock::time_point start_;
  std::thread::id caller_ = std::this_thread::get_id();
  HistoryEntry last_{};
  std::vector<HistoryEntry> history_;
  std::vector<HistoryEntry> milestones_;  // the iteration count doubles from one to the next
};

}  // namespace southwell::detail
