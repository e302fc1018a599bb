#include "southwell/proofs/incumbent.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdio>
#include <utility>

namespace southwell::detail {

inline std::string accuracy_of(const Certificate& reached) {
  std::array<char, 96> accuracy{};  // a stream would cost more than a small point of a path
  if (reached.gap < infinity) {
    std::snprintf(accuracy.data(), accuracy.size(), "a gap of %.3g on an objective of %.3g",
                  reached.gap, reached.objective);
  } else {
    std::snprintf(accuracy.data(), accuracy.size(), "a residual of %.3g", reached.residual);
  }
  return accuracy.data();
}

SOUTHWELL_INLINE Certificate Answer::certificate() const {
  const double by_gap = modulus > 0 && gap < infinity ? std::sqrt(2 * gap / modulus) : infinity;
  return {objective, gap, residual, std::min(distance_bound, by_gap)};
}

SOUTHWELL_INLINE bool Incumbent::offer(Answer point) {
  const Answer& rival = best();
  const double to_beat = rival.merit.value_or(rival.objective + 2 * rival.rounding);
  const bool is_best = !std::exchange(has_point_, true) || std::isnan(to_beat) ||
                       point.merit.value_or(point.objective + point.rounding) <= to_beat;
  if (is_best) {
    earlier_ = {};
  } else if (is_latest_best_) {
    earlier_ = std::move(latest_);
  }
  latest_ = std::move(point);
  tighten(latest_);
  return is_latest_best_ = is_best;
}

SOUTHWELL_INLINE void Incumbent::accept_ray(Vector ray, Message message, Proof proof) {
  finding_ = {Status::unbounded, proof, std::move(message), std::move(ray)};
}

SOUTHWELL_INLINE void Incumbent::accept_conflict(Message message) {
  finding_ = {Status::infeasible, Proof::farkas, std::move(message), {}};
}

SOUTHWELL_INLINE void Incumbent::fail(Message message) {
  finding_ = {Status::numerical_failure, Proof::none, std::move(message), {}};
}

SOUTHWELL_INLINE bool Incumbent::is_solved(const Answer& point) const {
  return point.passes_test.value_or(point.infeasibility <= run_.tol() &&
                                    point.is_within(run_.tol()));
}

SOUTHWELL_INLINE bool Incumbent::record(Index n_iter, bool has_stalled,
                                        const std::function<double()>& watched_gap) {
  Certificate shown = latest_.certificate();
  if (watched_gap && run_.is_watched()) shown.gap = std::min(shown.gap, watched_gap());
  limit_ = run_.log(n_iter, shown, latest_.x, latest_.intercept);
  // A search that the clock cut short is no sign of a stall.
  if (has_stalled) limit_ = run_.out_of_time() ? Status::max_time : Status::stalled;
  if (!finding_.status && (std::isnan(shown.objective) || std::isnan(shown.residual))) fail();
  return limit_ || finding_.status || is_solved();
}

SOUTHWELL_INLINE bool Incumbent::pass(Index n_iter, const std::function<Answer()>& check) {
  if (!run_.is_watched() && !run_.is_last(n_iter)) return false;
  Answer point = check();
  limit_ = run_.log(n_iter, point.certificate(), point.x, point.intercept);
  if (limit_) offer(std::move(point));
  return limit_.has_value();
}

SOUTHWELL_INLINE Status Incumbent::status() const {
  return finding_.status.value_or(is_solved() ? Status::converged
                                              : limit_.value_or(Status::stalled));
}

SOUTHWELL_INLINE Result Incumbent::finish(const Message& cause) {
  Answer& point = answer();
  Result result;
  static_cast<Certificate&>(result) = point.certificate();
  result.status = status();
  result.proof = !result.success()   ? finding_.proof
                 : point.passes_test ? Proof::residual
                                     : Proof::gap;
  result.x = std::move(point.x);
  result.intercept = point.intercept;
  result.ray = std::move(finding_.ray);
  set_message(result, finding_.message);
  if (result.status == Status::stalled && !cause.empty())
    set_message(result, text("Stalled with ", accuracy_of(result), ", short of tol = ", run_.tol(),
                             ". ", cause));
  if (result.message.empty()) result.message = explain(result.status, result, run_);
  run_.report(result);
  return result;
}

SOUTHWELL_INLINE void Incumbent::tighten(Answer& point) const {
  if (floor_.exists() && point.x.size() > 0) point.raise_floor(floor_.at(point.x, point.intercept));
}

SOUTHWELL_INLINE std::string explain(Status status, const Certificate& reached, const Run& run) {
  const std::string at = accuracy_of(reached);
  switch (status) {
    case Status::converged:
      return "Converged with " + at + ".";
    case Status::max_iter:
      return text("Reached max_iter = ", run.max_iter(), " with ", at, ". Raise max_iter or tol.");
    case Status::max_time:
      return text("Reached max_time = ", run.max_time(), " s with ", at,
                  ". Raise max_time or tol.");
    case Status::stalled:
      return text("Stalled at the limit of precision with ", at, ", short of tol = ", run.tol(),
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

}  // namespace southwell::detail
