#include "southwell/working_set/stopping_rule.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE StoppingRule::StoppingRule(const Problem& problem, const Point& point,
                                            const Goal& goal, AuxiliarySolver solve, Run& run)
    : rays(problem, point, run.threads),
      incumbent(run),
      problem_(problem),
      point_(point),
      goal_(goal),
      solve_(std::move(solve)),
      run_(run) {}

SOUTHWELL_INLINE bool StoppingRule::record(Index round, Assessment& assessment, bool may_rise) {
  run_.counts.derivatives += problem_.cols();
  const double before = incumbent.is_empty() || may_rise ? infinity : incumbent.best().objective;
  offer_point(assessment);
  if (!may_rise)
    stall_.note(assessment.objective, assessment.rounding, assessment.relative_residual);
  // The fast steps can do no more.
  const bool is_spent = stall_.has_stalled(patience, 0) || assessment.relative_residual == 0;
  bool has_stalled = false;
  wants_refinement_ = false;
  if (!assessment.is_finite()) incumbent.fail();
  run_.threads.attempt([&] {
    has_stalled = assessment.is_finite() && seek_proof(round, assessment, is_spent);
    const bool is_ending = has_stalled || incumbent.is_solved() || !assessment.is_finite();
    if (is_ending || round == linear_search_round) seek_ray(is_ending);
  });

  // A loss with no minimiser still has a floor, and the rest of the model is fitted while a round
  // gains `tol` of the first objective.
  const double worthwhile = std::max(run_.tol(), least_ray_tol) * std::abs(first_objective_);
  has_stalled |= rays.found() && (is_spent || !problem_.linear().is_uniform() ||
                                  !(before - incumbent.latest().objective > worthwhile));
  const auto watched_gap = [&] {
    Assessment copy = assessment;
    copy.complete_gap(problem_, point_);
    return was_refined_ ? infinity : copy.gap;
  };
  if (!incumbent.record(round, has_stalled, watched_gap)) return false;

  assessment.complete_gap(problem_, point_);
  if (goal_.stop == Stop::gap) assessment.complete_residual(problem_, point_, run_.threads);
  offer_bound(assessment, point_);
  incumbent.latest().residual = assessment.residual;
  return true;
}

SOUTHWELL_INLINE void StoppingRule::offer_bound(const Assessment& assessment, const Point& at) {
  if (incumbent.offer_bound(assessment) && goal_.is_for_bound) dual_ = assessment.dual(at);
  if (&at == &point_ && !was_refined_)
    incumbent.latest().gap = std::min(incumbent.latest().gap, assessment.gap);
}

SOUTHWELL_INLINE double StoppingRule::shortfall(const Assessment& assessment) const {
  const double tol = run_.tol();
  if (goal_.stop == Stop::residual) return tol / assessment.residual;
  if (!problem_.loss().has_conjugate()) return tol / assessment.relative_residual;
  // After a proof has failed, the likely gap is known to be too low.
  const double gap = failures_ > 0 ? incumbent.best().gap : assessment.likely_gap;
  return gap > 0 ? std::min(tol * std::abs(assessment.objective) / gap, 1.0) : 0;
}

SOUTHWELL_INLINE double StoppingRule::spare_gap(const Assessment& assessment) const {
  constexpr double share = 0.3;
  // The gap is then the square of the error in x. Whoever asks for less wants the digits of x.
  constexpr double least_tol = 1e-7;
  if (goal_.stop != Stop::gap || goal_.is_auxiliary || failures_ > 0 || run_.tol() < least_tol)
    return 0;
  return share * run_.tol() * std::abs(assessment.objective);
}

SOUTHWELL_INLINE void StoppingRule::note_refinement(const Refinement::State& state) {
  DualBound found = project(*state.rows, state.x, state.intercept, Projection::Scope::whole_face);
  if (found.unfactored > 0)
    found = project(*state.rows, state.x, state.intercept, Projection::Scope::free_coordinates);
  refined_ = {found, state.x, state.intercept, infinity, convexity_modulus(problem_)};
  offer_bound(std::move(found));
  const Bound &before = incumbent.latest(), &now = state.bound;
  const double gain = std::exchange(refined_objective_, now.objective) - now.objective;
  is_refined_out_ = !(std::min(gain, before.objective + before.rounding - now.objective) >
                      negligible_share * run_.tol() * std::abs(now.objective) + 2 * now.rounding);
}

SOUTHWELL_INLINE Message StoppingRule::assumptions() const {
  if (problem_.loss().coupling() == Coupling::classes) return {};  // they are always dependent
  Indices columns = incumbent.floor().dependent();
  for (Index j = 0; problem_.has_shifts() && j < problem_.cols(); ++j) {
    if (problem_.norm(j) == 0 && problem_.shift(j) != 0 && problem_.is_free(j))
      columns.push_back(j);
  }
  std::sort(columns.begin(), columns.end());
  return dependence_note(columns);
}

SOUTHWELL_INLINE Result StoppingRule::finish() {
  if (const auto& ray = rays.found()) incumbent.accept_ray(ray->direction, ray->message);
  Result result = incumbent.finish(diagnosis());
  if (result.gap < infinity) add_to_message(result, assumptions());
  return result;
}

SOUTHWELL_INLINE void StoppingRule::offer_point(Assessment& assessment) {
  if (goal_.stop == Stop::residual) assessment.complete_residual(problem_, point_, run_.threads);
  assessment.approach_gap(problem_, point_, run_.tol());
  if (goal_.is_for_bound) assessment.complete_gap(problem_, point_);
  was_refined_ = refined_.has_value();
  Answer now = refined_ ? std::move(*refined_) : answer_at(problem_, point_, assessment, 0);
  refined_.reset();
  now.residual = assessment.residual;
  if (goal_.stop == Stop::residual) now.passes_test = now.residual <= run_.tol();
  incumbent.offer(std::move(now));
  offer_bound(assessment, point_);
}

SOUTHWELL_INLINE void StoppingRule::offer_bound(DualBound found) {
  if (incumbent.offer_bound(found)) dual_ = std::move(found.dual);
  nearly_dependent_ = std::move(found.nearly_dependent);
  unfactored_ = found.unfactored;
}

SOUTHWELL_INLINE bool StoppingRule::seek_proof(Index round, Assessment& assessment, bool is_spent) {
  const double tol = run_.tol();
  if (goal_.stop == Stop::residual) {
    if (incumbent.is_solved() && !rays.free_coordinates().empty()) seek_gap(assessment);
    return stall_.has_stalled(patience, 0);
  }
  const bool looks_solved = assessment.likely_gap <= tol * std::abs(assessment.objective);
  if (goal_.is_auxiliary) incumbent.latest().passes_test = looks_solved || is_spent;
  if (goal_.is_auxiliary || rays.found() || incumbent.is_solved()) return false;

  // A penalty that is lost in rounding keeps the likely gap high however small the slopes are.
  const bool has_gap = problem_.loss().has_conjugate();
  const bool is_close = has_gap
                            ? looks_solved || assessment.relative_residual <= negligible_share * tol
                            : assessment.relative_residual <= tol;
  const bool is_last = goal_.is_for_bound && round >= run_.max_iter();
  if (!is_spent && !is_last && !(is_close && incumbent.is_proof_due(round))) return false;
  if (is_spent) seek_ray(true);
  if (rays.found()) return false;
  if (!has_gap) incumbent.latest().passes_test = is_close && is_newton_done();
  if (!was_refined_) seek_gap(assessment);
  if (was_refined_ && is_refined_out_) {
    incumbent.postpone_proof(round, 0.5);
    return is_spent;
  }
  wants_refinement_ = is_spent || !nearly_dependent_.empty() || ++failures_ > 1;
  return false;
}

SOUTHWELL_INLINE void StoppingRule::seek_gap(Assessment& assessment) {
  if (!problem_.loss().has_conjugate()) return;
  assessment.complete_gap(problem_, point_);
  assessment.try_interior_step(problem_, point_, run_.threads);
  offer_bound(assessment, point_);
  Answer& now = incumbent.latest();
  if (now.is_within(run_.tol())) return;
  DualBound found = project(*point_.face_rows(problem_, now.x, now.intercept, run_.threads), now.x,
                            now.intercept, Projection::Scope::free_coordinates);
  static_cast<Bound&>(now) = found;
  offer_bound(std::move(found));
}

SOUTHWELL_INLINE DualBound StoppingRule::project(FaceRows& rows, const Vector& x, double intercept,
                                                 Projection::Scope scope) {
  return Projection(problem_, rows, x, intercept, run_.threads)
      .prove(scope, run_.tol(), goal_.is_for_bound);
}

SOUTHWELL_INLINE bool StoppingRule::is_newton_done() {
  const Answer& now = incumbent.latest();
  return Refinement(problem_, point_, rays, run_).decrement() <=
         run_.tol() * std::abs(now.objective) + now.negligible;
}

SOUTHWELL_INLINE void StoppingRule::seek_ray(bool is_ending) {
  if (is_ending && !std::exchange(has_sought_ray_, true)) rays.try_spent_rows(solve_);
  // A finite gap shows that the objective is bounded below.
  if (!incumbent.floor().exists()) rays.try_linear_term(solve_);
}

SOUTHWELL_INLINE Message StoppingRule::diagnosis() const {
  if (incumbent.status() != Status::stalled) return {};
  if (unfactored_ > 0) return unfactored_note(unfactored_);
  if (!nearly_dependent_.empty() && problem_.loss().coupling() != Coupling::classes)
    return collinearity_note(nearly_dependent_);
  constexpr double solved = 1e-9;  // with such a gap, the cause is the `tol` that was asked for
  const Answer& best = incumbent.best();
  if (rays.suspects().empty() || best.gap < solved * std::abs(best.objective)) return {};
  return text("There may be no minimiser: the objective seems to fall for ever along ",
              list_of("coordinate", rays.suspects()),
              ", but no ray proves it. Add a penalty or bounds there.");
}

}  // namespace southwell::detail
