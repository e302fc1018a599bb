#pragma once

#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// After a sweep, minimises over the span of the last few moves.
///
/// On a fixed face this is conjugate gradients with the sweep as a preconditioner, but the face and
/// the order may change from one sweep to the next. The images of the moves are known, so it reads
/// no column except where a coordinate meets a kink or a bound.
class SubspaceSearch {
 public:
  static double cost(const Quadratic& model);

  /// Call when the images are void.
  void forget() { count_ = 0; }

  /// Call before each sweep. The place of the oldest move holds the point until `search`, or the
  /// next mark.
  void mark(const Quadratic& model);

  void search(Quadratic& model);

 private:
  /// The moves remembered. Each costs two passes over an image in every search.
  static constexpr Index depth = 5;
  /// A ridge on the step, relative to the diagonal. Without it, rounding would send x far along any
  /// null space; those directions are left to Newton's method.
  static constexpr double step_ridge = 1e-6;
  /// Relative to its diagonal, so that nearly parallel moves can be factored.
  static constexpr double gram_ridge = 1e-10;
  /// Larger multiples of a move would magnify the rounding of its image.
  static constexpr double largest_share = 1e3;
  /// A step descends while it is less than twice as long as the best one.
  static constexpr double most_overshoot = 1.9;

  /// A coordinate that has come to rest takes no side: its whole slope counts as 0.
  double slope_beside_hessian(const Quadratic& model, Index j, Index held) const {
    if (model.is_free(j)) return model.slope[j] + model.penalties[j].derivative(model.x[j]);
    for (Index k = 0; k < held; ++k) {
      if (steps_(j, k) != 0) return -model.hessian.read(j, model.image);
    }
    return 0;
  }

  /// Empty if the moves are dependent.
  Vector solve(Vector right) const;

  /// Clips the step and mends its image. Returns where it ends.
  static Vector hold_within_face(const Quadratic& model, Vector& step, Vector& image);

  Dense steps_, images_;
  Eigen::Matrix<double, depth, depth> gram_;  // of the steps, under H and the ridges
  Index count_ = 0;
};

}  // namespace southwell::detail
