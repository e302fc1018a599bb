#pragma once

#include <cmath>

#include "southwell/checkers/gradient_proof.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// The objective at a point, without its rounding.
double objective_at(const Problem& problem, const Point& point);

Answer answer_at(const Problem& problem, const Point& point, const Bound& bound, double residual);

/// All that one pass over A tells about a point of a problem. The gap is infinite until it is asked
/// for, since it takes a pass over the rows.
class Assessment : public Bound {
 public:
  /// A' u for the dual point u of `GradientProof`, with the columns shifted.
  Vector gradient;
  /// See `find_unsettled`.
  Indices unsettled;
  double residual = infinity;
  /// The largest violation of optimality by a column of unit norm, over the norm of u. It is 0 once
  /// the gradient is no more than the rounding of the predictions.
  double relative_residual = 0;
  /// What a proof is likely to give, for planning. It is no bound.
  double likely_gap = infinity;

  /// With a `screen`, the products of coordinates well at rest are only bounds on their size.
  Assessment(const Problem& problem, const Point& point, Threads& threads,
             Screen* screen = nullptr);

  /// Whether `gradient` is that of `Point::model_slopes`.
  bool is_of_model() const { return proof_.distance > 0; }

  bool is_finite() const { return std::isfinite(objective) && std::isfinite(proof_.sums.abs_u); }

  /// The slopes of the rows that `gradient` is of.
  Vector balanced(const Point& point) const { return point.dual(proof_.step, 1); }
  /// The dual point behind the gap.
  Vector dual(const Point& point) const { return point.dual(step_, scale_); }

  /// Finds the gap unless it is plainly far above `tol`.
  void approach_gap(const Problem& problem, const Point& point, double tol);

  void complete_gap(const Problem& problem, const Point& point);

  /// Where every free coordinate is bounded on one side and its column has a sum of the right sign,
  /// as in most non-negative least squares, the curvature points into the dual's feasible set. A
  /// step along it then does the work of a projection, for two passes and no factor.
  void try_interior_step(const Problem& problem, const Point& point, Threads& threads);

  /// `residual` is that of the dual point. This makes it the natural residual.
  void complete_residual(const Problem& problem, const Point& point, Threads& threads);

 private:
  void check(const Problem& problem, const Point& point, const GradientProof& proof,
             const Vector& of_dual, const Indices& listed);
  void check(const Problem& problem, const Point& point, const GradientProof& proof,
             const DualityGap& checker);
  void measure_violations(const Problem& problem, const Point& point, double imbalance);

  GradientProof proof_;
  double free_residual_ = 0;  // `relative_residual` over the free coordinates
  bool may_prove_ = false;
  double step_ = 0, scale_ = 0;  // of the dual point behind the gap
};

}  // namespace southwell::detail
