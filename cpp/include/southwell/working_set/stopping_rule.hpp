#pragma once

#include <optional>

#include "southwell/core/stall_detector.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/goal.hpp"
#include "southwell/working_set/incumbent.hpp"
#include "southwell/working_set/refinement.hpp"

namespace southwell::detail {

/// Decides how a solve of the default method ends, from proofs that it asks for when they are
/// likely to succeed.
class StoppingRule {
 public:
  /// It follows `point` as the solver moves it.
  StoppingRule(const Problem& problem, const Point& point, const Goal& goal, AuxiliarySolver solve,
               Run& run);

  RaySearch rays;
  Incumbent incumbent;

  /// Judges and logs the point after a round, and returns any reason to stop. `may_rise` says that
  /// the round minimised another objective.
  std::optional<Status> record(Index round, Assessment& assessment, bool may_rise);

  /// The factor by which the error must yet fall; 0 if there is no telling.
  double shortfall(const Assessment& assessment) const;

  /// Whether the next round should be a `Refinement`.
  bool wants_refinement() const { return wants_refinement_; }

  /// Its point is judged as it is, since shifting the intercept would round it.
  void note_refinement(const Refinement::State& state);

  Result finish(Status status);

 private:
  static constexpr Index patience = 8;              // rounds without progress, before a stall
  static constexpr Index linear_search_round = 10;  // most bounded problems have a gap by then
  /// Of `tol`: a gain or a residual this small cannot be what keeps the gap open.
  static constexpr double negligible_share = 1e-3;
  /// Without a minimiser, a smaller `tol` would only lengthen the coefficients.
  static constexpr double least_ray_tol = 1e-9;

  void measure(Assessment& assessment);
  void take_bound(const Assessment& assessment);
  void conclude(Assessment& assessment);
  std::optional<Status> test(Index round, Assessment& assessment);
  Proof project(FaceRows& rows, const Vector& x, double intercept);

  /// The costlier proofs, the cheapest first. Returns whether one reaches `tol`.
  bool prove(Assessment& assessment);

  /// Without a gap, a small gradient counts only if Newton's step has little to gain too.
  bool is_newton_done();

  void seek_ray(bool is_ending);

  /// A loss with no minimiser still has a floor, and the rest of the model is fitted while a round
  /// gains `tol` of the first objective.
  bool is_worth_fitting(bool may_rise) const;

  const Problem& problem_;
  const Point& point_;
  Goal goal_;
  AuxiliarySolver solve_;
  Run& run_;
  Answer now_;
  StallDetector stall_;
  double first_objective_ = point_.loss();
  bool has_sought_ray_ = false;
  // The schedule of proofs and refinements.
  std::optional<Answer> refined_;
  double refined_objective_ = infinity;
  Index failures_ = 0, next_proof_ = 0;
  bool wants_refinement_ = false, was_refined_ = false, is_refined_out_ = false;
};

}  // namespace southwell::detail
