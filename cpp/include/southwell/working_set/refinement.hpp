#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "southwell/core/run.hpp"
#include "southwell/proofs/ray_search.hpp"
#include "southwell/working_set/face_move.hpp"

namespace southwell::detail {

/// An active-set Newton method for what the normal equations cannot resolve.
///
/// Each step solves `FaceSystem` and goes as far as the first kink or bound. Coordinates enter by
/// the slopes of the moved dual point, which do not carry the rounding of x as the gradient does
/// (Lawson and Hanson 1974). Objectives are compensated sums over the data as they were given. A
/// step costs a few Gram matrices, so this only finishes what the faster steps leave.
class Refinement {
 public:
  Refinement(const Problem& problem, const Point& point, RaySearch& rays, Run& run);

  /// A point, with its rows and objective.
  struct State {
    Vector x;
    double intercept;
    std::unique_ptr<FaceRows> rows;
    FaceRows::LossSums loss;
    Bound bound;
  };
  const State& state() const { return now_; }

  /// What Newton's step on the face would gain, or 0 if it cannot be found.
  double decrement();

  void improve();

 private:
  using Stop = FaceMove::Stop;

  /// See `Fit::damped_curvature`. It starts at rounding, since the point is nearly optimal, falls
  /// fast after a full step and rises after a short one, as in Marquardt's method.
  static constexpr double first_damping = 1e-16, damping_decay = 1e-4, damping_growth = 4;

  State evaluated(Vector x, double intercept) const;

  /// Returns whether there is more to do.
  bool step();

  /// The size of the terms of the predictions.
  double size_of(const Vector& x) const;

  /// What the objective may change by when x is rounded.
  double noise() const;

  /// A null vector, without the entries that are only the rounding of the others.
  Vector null_vector(const FaceSystem& system, Index k) const;

  /// Moves along null vectors, which change no prediction, down the slope of the penalties: the
  /// pivots of the simplex method, until one changes the basis.
  std::optional<State> pivot(const FaceMove& on, const FaceSystem& system);

  /// Where the solutions form a ray, x may be so far out that its rounding matters. This heads for
  /// the solution that does without the dependent columns.
  std::optional<State> shrink(const FaceMove& on, const FaceSystem& system);

  std::optional<State> unless_higher(Vector x, double intercept, double allowed) const;
  State moved(const FaceMove& on, const Vector& direction, const Stop& stop) const;

  /// A row with a huge entry can dominate the Hessian long after its loss is lost in rounding, and
  /// Newton's steps then move its prediction by 1 each. A long step makes its curvature underflow.
  std::optional<State> leap(const FaceMove& on, const FaceSystem& system) const;

  /// A row that leaves its flat part ends a step abruptly, and the next Hessian sees it only if the
  /// step ends just past that point. `best` is at `length`, and twice that is too far.
  State nearest_minimum(const FaceMove& on, const Vector& direction, double length,
                        State best) const;

  /// Backtracks along Newton's step. A step that reaches a kink need only not rise.
  std::optional<State> search(const FaceMove& on, const FaceSystem& system, double& length);

  /// Picks the coordinate or group that is furthest from optimal, among those not yet tried in
  /// vain.
  bool enter(const FaceDual::Slopes& slopes);

  const Problem& problem_;
  const Point& point_;
  RaySearch& rays_;
  Run& run_;
  State now_;
  std::optional<Entering> entering_;
  std::vector<bool> has_tried_;  // since the objective last fell
  bool has_leapt_ = false;
  double least_damping_ = square(first_damping), damping_ = first_damping;
};

}  // namespace southwell::detail
