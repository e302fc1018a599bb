#include "southwell/core/run.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE Run::Run(const Options& options, Index default_max_iter,
                          Threads::Clock::time_point start)
    : threads(options.n_threads, options.interrupt, deadline(start, options.max_time)),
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

SOUTHWELL_INLINE std::optional<Status> Run::log(Index n_iter, const Certificate& certificate,
                                                const VectorView& x, double intercept) {
  last_ = {n_iter, seconds(), certificate.objective, certificate.gap, certificate.residual};
  if (options_.history) history_.push_back(last_);
  if (milestones_.empty() || n_iter >= 2 * milestones_.back().n_iter) milestones_.push_back(last_);
  if (options_.callback && options_.callback({certificate, n_iter, x, intercept}))
    return Status::stopped;
  if (n_iter >= max_iter_) return Status::max_iter;
  if (out_of_time()) return Status::max_time;
  return std::nullopt;
}

SOUTHWELL_INLINE void Run::report(Result& result) {
  result.rate = rate();
  result.n_iter = last_.n_iter;
  result.counts = counts;
  result.history = std::move(history_);
}

SOUTHWELL_INLINE double Run::rate() const {
  for (auto from = milestones_.rbegin(); from != milestones_.rend(); ++from) {
    if (2 * from->n_iter > last_.n_iter || from->n_iter == last_.n_iter) continue;
    return std::pow(last_.residual / from->residual,
                    1 / static_cast<double>(last_.n_iter - from->n_iter));
  }
  return not_a_number;
}

SOUTHWELL_INLINE Threads::Clock::time_point Run::deadline(Threads::Clock::time_point start,
                                                          double max_time) {
  constexpr double never = 1e9;  // seconds; the clock's range is not much longer
  if (!(0 <= max_time && max_time < never)) return Threads::Clock::time_point::max();
  const std::chrono::duration<double> allowed(1.05 * max_time + 0.03);
  return start + std::chrono::duration_cast<Threads::Clock::duration>(allowed);
}

}  // namespace southwell::detail
