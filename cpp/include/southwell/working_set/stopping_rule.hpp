#pragma once

#include <optional>
#include <string>

#include "southwell/core/stall_detector.hpp"
#include "southwell/proofs/incumbent.hpp"
#include "southwell/proofs/projection.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/goal.hpp"
#include "southwell/working_set/refinement.hpp"

namespace southwell::detail {

/// Offers the points of the default method to its incumbent, and starts the costlier searches for a
/// witness when they are likely to succeed.
class StoppingRule {
 public:
  /// It follows `point` as the solver moves it.
  StoppingRule(const Problem& problem, const Point& point, const Goal& goal, AuxiliarySolver solve,
               Run& run);

  RaySearch rays;
  Incumbent incumbent;

  /// Records the point after a round, and returns whether the run is over. `may_rise` says that the
  /// round minimised another objective.
  bool record(Index round, Assessment& assessment, bool may_rise);

  /// Takes the lower bound of an assessment of any point.
  void offer_bound(const Assessment& assessment, const Point& at);

  /// The dual point behind the best lower bound, if the goal is that bound.
  const Vector& dual() const { return dual_; }

  /// The factor by which the error must yet fall; 0 if there is no telling.
  double shortfall(const Assessment& assessment) const;

  /// The part of the gap that may be left to the model of the last step; 0 if the gradient must do.
  double spare_gap(const Assessment& assessment) const;

  /// Whether the next round should be a `Refinement`.
  bool wants_refinement() const { return wants_refinement_; }

  /// Its point is checked as it is, since shifting the intercept would round it.
  void note_refinement(const Refinement::State& state);

  /// The rank decisions that any gap so far rests on, as a sentence for a message.
  Message assumptions() const;

  Result finish();

 private:
  static constexpr Index patience = 8;              // rounds without progress, before a stall
  static constexpr Index linear_search_round = 10;  // most bounded problems have a gap by then
  /// Of `tol`: a gain or a residual this small cannot be what keeps the gap open.
  static constexpr double negligible_share = 1e-3;
  /// Without a minimiser, a smaller `tol` would only lengthen the coefficients.
  static constexpr double least_ray_tol = 1e-9;

  void offer_point(Assessment& assessment);

  void offer_bound(DualBound found);

  /// Applies the test of the goal, or seeks a gap. Returns whether the run has stalled.
  bool seek_proof(Index round, Assessment& assessment, bool is_spent);

  /// The costlier dual points, the cheapest first.
  void seek_gap(Assessment& assessment);

  DualBound project(FaceRows& rows, const Vector& x, double intercept, Projection::Scope scope);

  /// Without a gap, a small gradient counts only if Newton's step has little to gain too.
  bool is_newton_done();

  void seek_ray(bool is_ending);

  /// What is suspected of keeping a stalled run from its proof, and what to do.
  Message diagnosis() const;

  const Problem& problem_;
  const Point& point_;
  Goal goal_;
  AuxiliarySolver solve_;
  Run& run_;
  StallDetector stall_;
  double first_objective_ = point_.loss();
  bool has_sought_ray_ = false;

  Vector dual_;
  Indices nearly_dependent_;  // see `DualBound`, of the latest
  Index unfactored_ = 0;

  std::optional<Answer> refined_;
  double refined_objective_ = infinity;
  Index failures_ = 0;
  bool wants_refinement_ = false, was_refined_ = false, is_refined_out_ = false;
};

}  // namespace southwell::detail
