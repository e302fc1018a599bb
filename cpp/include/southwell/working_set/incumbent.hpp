#pragma once

#include <string>

#include "southwell/linear_model/problem.hpp"
#include "southwell/proofs/proof.hpp"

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
  void note_point(const Answer& point);

  /// `dual` gives the dual point, and is called only if the bound is the best yet.
  template <class Dual>
  void note_bound(const Bound& bound, Dual dual) {
    if (floor_.offer(bound)) dual_ = dual();
  }

  void note_proof(Proof proof);

  bool is_ill_conditioned() const { return !nearly_dependent_.empty(); }

  /// The rank decisions that any gap so far rests on, as a sentence for a message.
  std::string assumptions(const Problem& problem) const;

  /// What is suspected of keeping a stalled run from its proof, and what to do. `falling` are the
  /// coordinates of a direction that looked like a ray.
  std::string diagnosis(const Problem& problem, const Indices& falling) const;

 private:
  Answer best_;
  BestBound floor_;
  Vector dual_;
  Indices nearly_dependent_;
  Index unfactored_ = 0;
};

}  // namespace southwell::detail
