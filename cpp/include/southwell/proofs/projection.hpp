#pragma once

#include <cstdint>
#include <optional>

#include "southwell/proofs/face_system.hpp"

namespace southwell::detail {

/// Proves a gap by moving the dual point until it is feasible.
///
/// No scaling can satisfy a coordinate that has no penalty, and a slope r that is left there hides
/// an error of r' H^-1 r / 2. So the slopes on a face are made exact by `FaceSystem`, and the gap
/// includes Newton's decrement however badly the columns are conditioned.
class Projection {
 public:
  enum class Scope : std::uint8_t {
    free_coordinates,  // those that scaling cannot satisfy
    whole_face,        // for penalties that are lost in the rounding of the slopes
  };

  Projection(const Problem& problem, FaceRows& rows, const Vector& x, double intercept,
             Threads& threads);

  const DualBound& objective() const { return proof_; }

  /// Stops at the first dual point that proves `tol`.
  DualBound prove(Scope scope, double tol, bool keeps_dual = false);

 private:
  bool is_in_scope(Index j) const { return is_whole_ || problem_.is_free(j); }

  /// Coordinates at a kink or a bound join the face if the moved dual point pulls them off it.
  void try_metric(const RowMetric& metric, double group_margin = 0);

  /// Hands the dual point of a face to the checker.
  std::optional<FaceDual::Slopes> check(const Face& face, const RowMetric& metric, bool at_zero);

  const Problem& problem_;
  FaceRows& rows_;
  const Vector& x_;
  double intercept_;
  Threads& threads_;
  FaceRows::LossSums loss_;
  DualBound proof_;
  double tol_ = 0;
  bool is_whole_ = false, keeps_dual_ = false;
};

}  // namespace southwell::detail
