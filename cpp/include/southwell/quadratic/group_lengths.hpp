#pragma once

#include "southwell/penalties/groups.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"

namespace southwell::detail {

/// Whether exact lengths would meet `Accuracy::gap`, after a sweep that met this `GroupSweep::skew`
/// on groups whose norms add up to `penalty`.
inline bool needs_only_lengths(double penalty, double skew, const Accuracy& accuracy) {
  constexpr double margin = 20;  // a sweep leaves far less than it meets
  return penalty * square(skew) / 2 < margin * accuracy.model_share * accuracy.gap;
}

/// How far to solve for some lengths, so that they leave about this gap.
Accuracy length_accuracy(const Quadratic& lengths, double gap);

/// Minimises over the lengths of the groups, and the coordinates that are in none.
///
/// A norm is flat along x, so these are the directions in which sweeps are slow. They are also the
/// only ones that count to first order in the gap: a slope that misses by the share e across its
/// group's direction is too long by e^2 / 2.
class GroupLengths {
 public:
  /// Whether a vector for each group takes much less room than the columns behind H.
  static bool suits(const Quadratic& model, const Groups& groups);

  /// Returns the work. A group at 0 may move along its `leads`. The lengths leave about `gap`,
  /// which may be infinite.
  double minimise(Quadratic& model, const Groups& groups, const Vector& leads, double gap,
                  Run& run);

 private:
  Eigen::MatrixXf memory_;
};

}  // namespace southwell::detail
