#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "southwell/proofs/projection.hpp"
#include "southwell/working_set/assessment.hpp"

namespace southwell::detail {

/// A point as it would be returned.
struct Answer : Bound {
  Vector x{};
  double intercept = 0;
  double residual = infinity;
};

/// What a solve has shown so far: its best point, and its best lower bound on the optimum.
class Incumbent {
 public:
  const Answer& best() const { return best_; }
  const BestBound& floor() const { return floor_; }
  /// The dual point behind `floor`, if it was handed in.
  const Vector& dual() const { return dual_; }

  /// Of two points that rounding cannot tell apart, the later is kept.
  void note_point(const Answer& point) {
    const bool is_first = best_.x.size() == 0 || !std::isfinite(best_.objective);
    if (is_first || point.objective + point.rounding <= best_.objective + 2 * best_.rounding)
      best_ = point;
    best_.raise_floor(floor_.at(best_.x, best_.intercept));
  }

  /// `dual` gives the dual point, and is called only if the bound is the best yet.
  template <class Dual>
  void note_bound(const Bound& bound, Dual dual) {
    if (floor_.offer(bound)) dual_ = dual();
  }

  void note_proof(Proof proof) {
    if (floor_.offer(proof)) dual_ = std::move(proof.dual);
    nearly_dependent_ = std::move(proof.nearly_dependent);
    unfactored_ = proof.unfactored;
  }

  bool is_ill_conditioned() const { return !nearly_dependent_.empty(); }

  /// The rank decisions that any gap so far rests on, as a sentence for a message.
  std::string assumptions(const Problem& problem) const {
    if (problem.loss().coupling() == Coupling::classes) return {};  // they are always dependent
    Indices columns = floor_.dependent();
    for (Index j = 0; problem.has_shifts() && j < problem.cols(); ++j) {
      if (problem.norm(j) == 0 && problem.shift(j) != 0 && problem.is_free(j)) columns.push_back(j);
    }
    std::sort(columns.begin(), columns.end());
    return dependence_note(columns);
  }

  /// What is suspected of keeping a stalled run from its proof, and what to do. `falling` are the
  /// coordinates of a direction that looked like a ray.
  std::string diagnosis(const Problem& problem, const Indices& falling) const {
    if (unfactored_ > 0) return unfactored_note(unfactored_);
    if (!nearly_dependent_.empty() && problem.loss().coupling() != Coupling::classes)
      return collinearity_note(nearly_dependent_);
    constexpr double solved = 1e-9;  // with such a gap, the cause is the `tol` that was asked for
    if (falling.empty() || best_.gap < solved * std::abs(best_.objective)) return {};
    return text(
        "There may be no minimiser: the objective seems to fall for ever along coordinates ",
        list_indices(falling), ", but no ray proves it. Add a penalty or bounds there.");
  }

 private:
  Answer best_;
  BestBound floor_;
  Vector dual_;
  Indices nearly_dependent_;
  Index unfactored_ = 0;
};

}  // namespace southwell::detail
