#pragma once

#include <array>
#include <chrono>
#include <cstdio>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "southwell/core/options.hpp"
#include "southwell/core/random.hpp"
#include "southwell/core/result.hpp"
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
      Threads::Clock::time_point start = Threads::Clock::now())
      : threads(options.n_threads, options.interrupt),
        random(options.random_state),
        options_(options),
        max_iter_(options.max_iter.value_or(default_max_iter)),
        start_(start) {
    options.validate();
  }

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
  Options auxiliary(double tol, std::optional<Index> max_iter = std::nullopt) const {
    Options options = options_;
    options.tol = tol;
    options.max_iter = max_iter;
    options.max_time = std::max(options_.max_time - seconds(), 0.0);
    options.history = false;
    options.callback = nullptr;
    return options;
  }

  /// For one of several solves that share this run's threads.
  Options side_by_side(double tol) const {
    Options options = auxiliary(tol, options_.max_iter);
    options.n_threads = 1;
    if (std::this_thread::get_id() != caller_) options.interrupt = nullptr;
    return options;
  }

  /// Whether anyone sees the certificates before the last.
  bool is_watched() const { return options_.history || options_.callback; }
  bool may_iterate() const { return max_iter_ > 0 && !out_of_time(); }

  /// Logs the point reached after `n_iter` iterations. Returns the reason to stop, if there is one:
  /// the method's own verdict first, then the callback's, then the limits.
  std::optional<Status> record(Index n_iter, const Certificate& certificate, const VectorView& x,
                               double intercept, std::optional<Status> verdict) {
    last_ = {n_iter, seconds(), certificate.objective, certificate.gap, certificate.residual};
    if (options_.history) history_.push_back(last_);
    if (milestones_.empty() || n_iter >= 2 * milestones_.back().n_iter)
      milestones_.push_back(last_);
    const bool stop = options_.callback && options_.callback({certificate, n_iter, x, intercept});
    if (std::isnan(certificate.objective) || std::isnan(certificate.residual)) {
      return Status::numerical_failure;
    }
    if (verdict) return verdict;
    if (stop) return Status::stopped;
    if (n_iter >= max_iter_) return Status::max_iter;
    if (out_of_time()) return Status::max_time;
    return std::nullopt;
  }

  /// An empty `message` gets the usual one for the status.
  Result finish(Status status, const Certificate& certificate, Vector x, double intercept = 0,
                std::string message = {}) {
    Result result;
    static_cast<Certificate&>(result) = certificate;
    result.x = std::move(x);
    result.intercept = intercept;
    result.status = status;
    result.message = message.empty() ? explain(status, certificate) : std::move(message);
    result.rate = rate();
    result.n_iter = last_.n_iter;
    result.counts = counts;
    result.history = std::move(history_);
    return result;
  }

  /// Puts a suspected cause, if there is one, in place of the usual advice for a stall.
  void diagnose(Result& result, const std::string& cause) const {
    if (cause.empty()) return;
    result.message =
        text("Stalled with ", accuracy_of(result), ", short of tol = ", tol(), ". ", cause);
  }

  /// The usual message.
  std::string explain(Status status, const Certificate& reached) const {
    const std::string at = accuracy_of(reached);
    switch (status) {
      case Status::converged:
        return "Converged with " + at + ".";
      case Status::max_iter:
        return text("Reached max_iter = ", max_iter_, " with ", at, ". Raise max_iter or tol.");
      case Status::max_time:
        return text("Reached max_time = ", options_.max_time, " s with ", at,
                    ". Raise max_time or tol.");
      case Status::stalled:
        return text("Stalled at the limit of precision with ", at, ", short of tol = ", tol(),
                    ". Raise tol.");
      case Status::infeasible:
        return "No point satisfies the constraints.";
      case Status::unbounded:
        return "The objective has no minimiser. Add a penalty or bounds.";
      case Status::stopped:
        return text("Stopped by the callback with ", at, ".");
      case Status::numerical_failure:
        break;
    }
    return "The objective or its gradient is not finite. Rescale the data or change the start.";
  }

 private:
  /// Measured from the latest milestone in the first half of the run.
  double rate() const {
    for (auto from = milestones_.rbegin(); from != milestones_.rend(); ++from) {
      if (2 * from->n_iter > last_.n_iter || from->n_iter == last_.n_iter) continue;
      return std::pow(last_.residual / from->residual,
                      1 / static_cast<double>(last_.n_iter - from->n_iter));
    }
    return not_a_number;
  }

  static std::string accuracy_of(const Certificate& reached) {
    std::array<char, 96> accuracy{};  // a stream would cost more than a small point of a path
    if (reached.gap < infinity) {
      std::snprintf(accuracy.data(), accuracy.size(), "a gap of %.3g on an objective of %.3g",
                    reached.gap, reached.objective);
    } else {
      std::snprintf(accuracy.data(), accuracy.size(), "a residual of %.3g", reached.residual);
    }
    return accuracy.data();
  }

  Options options_;
  Index max_iter_;
  Threads::Clock::time_point start_;
  std::thread::id caller_ = std::this_thread::get_id();
  HistoryEntry last_{};
  std::vector<HistoryEntry> history_;
  std::vector<HistoryEntry> milestones_;  // the iteration count doubles from one to the next
};

}  // namespace southwell::detail
