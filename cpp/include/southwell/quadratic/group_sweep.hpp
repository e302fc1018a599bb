#pragma once

#include <vector>

#include "southwell/core/run.hpp"
#include "southwell/linalg/cholesky.hpp"
#include "southwell/penalties/groups.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// Steps on one group at a time (Tseng and Yun 2009, section 2).
class GroupSweep {
 public:
  /// Call when H changes, or else when coordinate kept[k] (rising) becomes k and the rest are gone.
  void reset() { grams_.clear(); }
  void renumber(const Indices& kept);

  /// Call before the sweeps on a model.
  void begin(const Quadratic& model, const Groups& groups);

  /// Sweeps in one order gain more, until they meet one that is bad.
  void shuffle(Random& random) { random.shuffle(order_); }

  /// Returns the length of the steps in the norm of H's diagonal.
  double sweep(Quadratic& model, const Groups& groups, Run& run);

  /// Of the last sweep: the most that a group's slopes missed across its own direction, as a share
  /// of its weight.
  double skew() const { return skew_; }
  /// The direction in which each group at 0 would move, or zeros if it is far from moving.
  const Vector& leads() const { return leads_; }

 private:
  /// These return the squared length of the step.
  double visit(Quadratic& model, const Group& group, double& stiffness, Threads& threads);
  /// `stiffness` follows the curvature that the steps really meet.
  static double proximal_step(Quadratic& model, const Group& group, const Vector& slopes,
                              double& stiffness, Threads& threads);

  /// The minimiser over a small group with no l1 weight or bound; otherwise empty.
  Vector exact_minimiser(const Quadratic& model, const Group& group, const Vector& slopes,
                         Threads& threads);

  void observe(const Quadratic& model, const Group& group, const Vector& slopes);

  std::vector<Dense> grams_;  // H over each group that was asked for, at its first member
  Cholesky factor_;
  Indices lone_, order_;
  Vector stiffness_, leads_;
  double skew_ = 0;
};

}  // namespace southwell::detail
