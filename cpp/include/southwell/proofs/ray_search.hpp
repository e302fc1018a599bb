#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "southwell/proofs/ray_candidates.hpp"

namespace southwell::detail {

/// The search, through one solve, for a proof that there is no minimiser.
class RaySearch {
 public:
  /// It refers to both. Any single coordinate that is a ray is found at once.
  RaySearch(const Problem& problem, const Point& point, Threads& threads)
      : problem_(problem), point_(point), threads_(threads), free_(problem.free_coordinates()) {
    if (const auto candidate = axis_candidate(problem, free_, threads)) offer(*candidate);
  }

  const std::optional<Ray>& found() const { return found_; }
  const Indices& free_coordinates() const { return free_; }
  /// The coordinates of the latest candidate that was turned down.
  const Indices& suspects() const { return suspects_; }

  /// Whether a ray may yet be found.
  bool is_active() const {
    return !found_ && !free_.empty() && !are_classes_anchored() &&
           !(problem_.loss().is_quadratic() && problem_.linear().is_uniform());
  }

  bool offer(const RayCandidate& candidate) {
    if (found_) return true;
    found_ = RayCheck(problem_, point_, candidate, threads_).result();
    suspects_.clear();
    for (const Index k : nonzero_places(candidate.step)) suspects_.push_back(candidate.members[k]);
    std::sort(suspects_.begin(), suspects_.end());
    return found_.has_value();
  }

  /// A false lead comes back at every step, so the checks grow rarer.
  bool offer_step(const RayCandidate& candidate) {
    if (++steps_ < next_check_) return false;
    next_check_ = steps_ + 1 + steps_ / 3;
    return offer(candidate);
  }

  /// Steps need never be clean enough to show a ray, so these two look for one directly.
  void try_spent_rows(const AuxiliarySolver& solve) {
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
  void try_linear_term(const AuxiliarySolver& solve) {
    if (!is_active() || std::exchange(has_tried_linear_, true)) return;
    if (const auto candidate = linear_term_candidate(problem_, solve, threads_)) offer(*candidate);
  }

 private:
  /// The intercepts alone have no ray, unless a class has no weight.
  bool are_classes_anchored() const {
    return std::ssize(free_) == problem_.class_intercepts() && problem_.has_matrix() &&
           problem_.loss().anchors_intercepts();
  }
  const Problem& problem_;
  const Point& point_;
  Threads& threads_;
  Indices free_, suspects_;
  std::optional<Ray> found_;
  Index steps_ = 0, next_check_ = 0;
  bool has_tried_linear_ = false;
};

}  // namespace southwell::detail
