#include "southwell/core/run.hpp"

#include <array>
#include <cstdio>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE Run::Run(const Options& options, Index default_max_iter,
                          Threads::Clock::time_point start)
    : threads(options.n_threads, options.interrupt),
      random(options.random_state),
      options_(options),
      max_iter_(options.max_iter.value_or(default_max_iter)),
      start_(start) {
  options.validate();
}

SOUTHWELL_INLINE Options Run::auxiliary(double tol, std::optional<Index> max_iter) const {
  Options options = options_;
  options.tol = tol;
  options.max_iter = max_iter;
  options.max_time = std::max(options_.max_time - seconds(), 0.0);
  options.history = false;
  options.callback = nullptr;
  return options;
}

SOUTHWELL_INLINE Options Run::side_by_side(double tol) const {
  Options options = auxiliary(tol, options_.max_iter);
  options.n_threads = 1;
  if (std::this_thread::get_id() != caller_) options.interrupt = nullptr;
  return options;
}

SOUTHWELL_INLINE std::optional<Status> Run::record(Index n_iter, const Certificate& certificate,
                                                   const VectorView& x, double intercept,
                                                   std::optional<Status> verdict) {
  last_ = {n_iter, seconds(), certificate.objective, certificate.gap, certificate.residual};
  if (options_.history) history_.push_back(last_);
  if (milestones_.empty() || n_iter >= 2 * milestones_.back().n_iter) milestones_.push_back(last_);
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

SOUTHWELL_INLINE Result Run::finish(Status status, const Certificate& certificate, Vector x,
                                    double intercept, std::string message) {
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

SOUTHWELL_INLINE void Run::diagnose(Result& result, const std::string& cause) const {
  if (cause.empty()) return;
  result.message =
      text("Stalled with ", accuracy_of(result), ", short of tol = ", tol(), ". ", cause);
}

SOUTHWELL_INLINE std::string Run::explain(Status status, const Certificate& reached) const {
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

SOUTHWELL_INLINE double Run::rate() const {
  for (auto from = milestones_.rbegin(); from != milestones_.rend(); ++from) {
    if (2 * from->n_iter > last_.n_iter || from->n_iter == last_.n_iter) continue;
    return std::pow(last_.residual / from->residual,
                    1 / static_cast<double>(last_.n_iter - from->n_iter));
  }
  return not_a_number;
}

SOUTHWELL_INLINE std::string Run::accuracy_of(const Certificate& reached) {
  std::array<char, 96> accuracy{};  // a stream would cost more than a small point of a path
  if (reached.gap < infinity) {
    std::snprintf(accuracy.data(), accuracy.size(), "a gap of %.3g on an objective of %.3g",
                  reached.gap, reached.objective);
  } else {
    std::snprintf(accuracy.data(), accuracy.size(), "a residual of %.3g", reached.residual);
  }
  return accuracy.data();
}

}  // namespace southwell::detail
