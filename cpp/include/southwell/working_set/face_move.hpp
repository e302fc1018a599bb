#pragma once

#include <optional>

#include "southwell/proofs/face_system.hpp"
#include "southwell/proofs/ray.hpp"

namespace southwell::detail {

/// A coordinate that leaves its kink or bound, to the side of `slope`.
struct Entering {
  Index j;
  double slope;
};

/// Moves on a face, which end at the first kink or bound. Directions have an entry for each member.
class FaceMove {
 public:
  /// The face of x, and the entering coordinate.
  FaceMove(const Problem& problem, const Vector& x, const std::optional<Entering>& entering);

  Face face;

  /// The interval on which the penalty of coordinate j is smooth.
  Interval piece(const Vector& x, Index j) const {
    return j == entering_ ? entered_piece_ : problem_.penalty()[j].smooth_piece(x[j]);
  }

  /// How far a direction goes, and the member whose kink or bound, or group, ends it.
  struct Stop {
    double length;
    Index member = -1;
    bool is_group = false;
  };

  /// A group stops where it is nearest to 0.
  Stop first_stop(const Vector& x, const Vector& direction, double most) const;

  /// The intercept takes up what the rounding of x does to the mean prediction.
  void move(Vector& x, double& intercept, const Vector& direction, const Stop& stop) const;

  RayCandidate as_ray(const Vector& direction) const;

 private:
  const Problem& problem_;
  Index entering_ = -1;
  Interval entered_piece_;
};

}  // namespace southwell::detail
