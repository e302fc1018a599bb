#pragma once

#include <optional>

#include "southwell/proofs/ray_candidates.hpp"

namespace southwell::detail {

/// The search, through one solve, for a proof that there is no minimiser.
class RaySearch {
 public:
  /// It refers to both. Any single coordinate that is a ray is found at once.
  RaySearch(const Problem& problem, const Point& point, Threads& threads);

  const std::optional<Ray>& found() const { return found_; }
  const Indices& free_coordinates() const { return free_; }
  /// The coordinates of the latest candidate that was turned down.
  const Indices& suspects() const { return suspects_; }

  /// Whether a ray may yet be found.
  bool is_active() const;

  bool offer(const RayCandidate& candidate);

  /// A false lead comes back at every step, so the checks grow rarer.
  bool offer_step(const RayCandidate& candidate);

  /// Steps need never be clean enough to show a ray, so these two look for one directly.
  void try_spent_rows(const AuxiliarySolver& solve);
  void try_linear_term(const AuxiliarySolver& solve);

 private:
  /// The intercepts alone have no ray, unless a class has no weight.
  bool are_classes_anchored() const;
  const Problem& problem_;
  const Point& point_;
  Threads& threads_;
  Indices free_, suspects_;
  std::optional<Ray> found_;
  Index steps_ = 0, next_check_ = 0;
  bool has_tried_linear_ = false;
};

}  // namespace southwell::detail
