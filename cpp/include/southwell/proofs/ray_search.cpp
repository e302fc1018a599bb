#include "southwell/proofs/ray_search.hpp"

#include <algorithm>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE RaySearch::RaySearch(const Problem& problem, const Point& point, Threads& threads)
    : problem_(problem), point_(point), threads_(threads), free_(problem.free_coordinates()) {
  if (const auto candidate = axis_candidate(problem, free_, threads)) offer(*candidate);
}

SOUTHWELL_INLINE bool RaySearch::is_active() const {
  return !found_ && !free_.empty() && !are_classes_anchored() &&
         !(problem_.loss().is_quadratic() && problem_.linear().is_uniform());
}

SOUTHWELL_INLINE bool RaySearch::offer(const RayCandidate& candidate) {
  if (found_) return true;
  found_ = RayCheck(problem_, point_, candidate, threads_).result();
  suspects_.clear();
  for (const Index k : nonzero_places(candidate.step)) suspects_.push_back(candidate.members[k]);
  std::sort(suspects_.begin(), suspects_.end());
  return found_.has_value();
}

SOUTHWELL_INLINE bool RaySearch::offer_step(const RayCandidate& candidate) {
  if (++steps_ < next_check_) return false;
  next_check_ = steps_ + 1 + steps_ / 3;
  return offer(candidate);
}

SOUTHWELL_INLINE void RaySearch::try_spent_rows(const AuxiliarySolver& solve) {
  if (!is_active()) return;
  if (as_coupled(problem_.loss())) {
    for (const RayCandidate& candidate : large_candidates(problem_, free_, point_, threads_))
      offer(candidate);
    return;
  }
  spent_row_candidates(
      problem_, free_, point_, solve,
      [&](const RayCandidate& candidate) { return offer(candidate); }, threads_);
}

SOUTHWELL_INLINE void RaySearch::try_linear_term(const AuxiliarySolver& solve) {
  if (!is_active() || std::exchange(has_tried_linear_, true)) return;
  if (const auto candidate = linear_term_candidate(problem_, solve, threads_)) offer(*candidate);
}

SOUTHWELL_INLINE bool RaySearch::are_classes_anchored() const {
  return std::ssize(free_) == problem_.class_intercepts() && problem_.has_matrix() &&
         problem_.loss().anchors_intercepts();
}

}  // namespace southwell::detail
