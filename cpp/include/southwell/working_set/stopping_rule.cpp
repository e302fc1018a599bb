#include "southwell/working_set/stopping_rule.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "southwell/proofs/projection.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE StoppingRule::StoppingRule(const Problem& problem, const Point& point,
                                            const Goal& goal, AuxiliarySolver solve, Run& run)
    : rays(problem, point, run.threads),
      problem_(problem),
      point_(point),
      goal_(goal),
      solve_(std::move(solve)),
      run_(run) {}

SOUTHWELL_INLINE std::optional<Status> StoppingRule::record(Index round, Assessment& assessment,
                                                            bool may_rise) {
  run_.counts.derivatives += problem_.cols();
  measure(assessment);
  if (!may_rise)
    stall_.note(assessment.objective, assessment.rounding, assessment.relative_residual);
  std::optional<Status> verdict =
      assessment.is_finite() ? test(round, assessment) : Status::numerical_failure;
  if (verdict || round == linear_search_round) seek_ray(verdict.has_value());
  if (rays.found() && (verdict || !is_worth_fitting(may_rise))) verdict = Status::unbounded;
  const auto status = run_.record(round, certificate_of(problem_, now_, now_.residual), now_.x,
                                  now_.intercept, verdict);
  if (status) conclude(assessment);
  if (status != Status::converged) incumbent.note_point(now_);
  return status;
}

SOUTHWELL_INLINE double StoppingRule::shortfall(const Assessment& assessment) const {
  const double tol = run_.tol();
  if (goal_.stop == Stop::residual) return tol / assessment.residual;
  if (!problem_.loss().has_conjugate()) return tol / assessment.relative_residual;
  // After a proof has failed, the likely gap is known to be too low.
  const double gap = failures_ > 0 ? now_.gap : assessment.likely_gap;
  return gap > 0 ? std::min(tol * std::abs(assessment.objective) / gap, 1.0) : 0;
}

SOUTHWELL_INLINE void StoppingRule::note_refinement(const Refinement::State& state) {
  Proof proof = Projection(problem_, *state.rows, state.x, state.intercept, run_.threads)
                    .prove(Projection::Scope::whole_face, run_.tol(), goal_.is_for_bound);
  if (proof.unfactored > 0) proof = project(*state.rows, state.x, state.intercept);
  refined_ = {proof, state.x, state.intercept};
  incumbent.note_proof(std::move(proof));
  const double gain =
      std::exchange(refined_objective_, state.bound.objective) - state.bound.objective;
  is_refined_out_ =
      !(std::min(gain, now_.objective + now_.rounding - state.bound.objective) >
        negligible_share * run_.tol() * std::abs(state.bound.objective) + 2 * state.bound.rounding);
}

SOUTHWELL_INLINE Result StoppingRule::finish(Status status) {
  if (rays.found()) status = Status::unbounded;
  Answer answer = std::move(now_);
  if (status != Status::converged) answer = incumbent.best();

  Result result =
      run_.finish(status, certificate_of(problem_, answer, answer.residual), std::move(answer.x),
                  answer.intercept, rays.found() ? rays.found()->message : "");
  if (rays.found()) result.ray = rays.found()->direction;
  if (status == Status::stalled)
    run_.diagnose(result, incumbent.diagnosis(problem_, rays.suspects()));
  if (result.gap < infinity) result.message += incumbent.assumptions(problem_);
  return result;
}

SOUTHWELL_INLINE void StoppingRule::measure(Assessment& assessment) {
  if (goal_.stop == Stop::residual) assessment.complete_residual(problem_, point_, run_.threads);
  assessment.approach_gap(problem_, point_, run_.tol());
  if (run_.is_watched()) assessment.complete_gap(problem_, point_);
  was_refined_ = refined_.has_value();
  now_ = refined_ ? std::move(*refined_) : Answer{assessment, point_.x, point_.intercept(problem_)};
  refined_.reset();
  take_bound(assessment);
}

SOUTHWELL_INLINE void StoppingRule::take_bound(const Assessment& assessment) {
  incumbent.note_bound(assessment,
                       [&] { return goal_.is_for_bound ? assessment.dual(point_) : Vector(); });
  if (!was_refined_) now_.gap = std::min(now_.gap, assessment.gap);
  now_.raise_floor(incumbent.floor().at(now_.x, now_.intercept));
  now_.residual = assessment.residual;
}

SOUTHWELL_INLINE void StoppingRule::conclude(Assessment& assessment) {
  assessment.complete_gap(problem_, point_);
  if (goal_.stop == Stop::gap) assessment.complete_residual(problem_, point_, run_.threads);
  take_bound(assessment);
}

SOUTHWELL_INLINE std::optional<Status> StoppingRule::test(Index round, Assessment& assessment) {
  const double tol = run_.tol();
  const bool has_stalled = stall_.has_stalled(patience, 0);
  // The fast steps can do no more.
  const bool is_spent = has_stalled || assessment.relative_residual == 0;
  const bool looks_solved = assessment.likely_gap <= tol * std::abs(assessment.objective);
  wants_refinement_ = false;
  if (goal_.stop == Stop::residual) {
    if (assessment.residual > tol)
      return has_stalled ? std::optional(Status::stalled) : std::nullopt;
    if (!rays.free_coordinates().empty()) prove(assessment);
    return Status::converged;
  }
  if (goal_.is_auxiliary)
    return looks_solved || is_spent ? std::optional(Status::converged) : std::nullopt;
  if (rays.found()) return is_spent ? std::optional(Status::unbounded) : std::nullopt;
  if (now_.is_within(tol)) return Status::converged;
  // A penalty that is lost in rounding keeps the likely gap high however small the slopes are.
  const bool is_close = problem_.loss().has_conjugate()
                            ? looks_solved || assessment.relative_residual <= negligible_share * tol
                            : assessment.relative_residual <= tol;
  const bool is_last = goal_.is_for_bound && round >= run_.max_iter();
  if (!is_spent && !is_last && !(is_close && round >= next_proof_)) return std::nullopt;
  if (is_spent) seek_ray(true);
  if (rays.found()) return Status::unbounded;
  if (problem_.loss().has_conjugate() ? !was_refined_ && prove(assessment)
                                      : is_close && is_newton_done())
    return Status::converged;
  if (was_refined_ && is_refined_out_) {
    next_proof_ = round + 1 + round / 2;  // so that failures cost a bounded share of the rounds
    return is_spent ? std::optional(Status::stalled) : std::nullopt;
  }
  wants_refinement_ = is_spent || incumbent.is_ill_conditioned() || ++failures_ > 1;
  return std::nullopt;
}

SOUTHWELL_INLINE Proof StoppingRule::project(FaceRows& rows, const Vector& x, double intercept) {
  return Projection(problem_, rows, x, intercept, run_.threads)
      .prove(Projection::Scope::free_coordinates, run_.tol(), goal_.is_for_bound);
}

SOUTHWELL_INLINE bool StoppingRule::prove(Assessment& assessment) {
  if (!problem_.loss().has_conjugate()) return false;
  assessment.complete_gap(problem_, point_);
  assessment.try_interior_step(problem_, point_, run_.threads);
  take_bound(assessment);
  if (now_.is_within(run_.tol())) return true;
  Proof proof = project(*point_.face_rows(problem_, now_.x, now_.intercept, run_.threads), now_.x,
                        now_.intercept);
  static_cast<Bound&>(now_) = proof;
  incumbent.note_proof(std::move(proof));
  now_.raise_floor(incumbent.floor().at(now_.x, now_.intercept));
  return now_.is_within(run_.tol());
}

SOUTHWELL_INLINE bool StoppingRule::is_newton_done() {
  return Refinement(problem_, point_, rays, run_).decrement() <=
         run_.tol() * std::abs(now_.objective) + now_.negligible;
}

SOUTHWELL_INLINE void StoppingRule::seek_ray(bool is_ending) {
  if (is_ending && !std::exchange(has_sought_ray_, true)) rays.try_spent_rows(solve_);
  // A finite gap shows that the objective is bounded below.
  if (!incumbent.floor().exists()) rays.try_linear_term(solve_);
}

SOUTHWELL_INLINE bool StoppingRule::is_worth_fitting(bool may_rise) const {
  const Answer& best = incumbent.best();
  if (!problem_.linear().is_uniform()) return false;
  if (may_rise || best.x.size() == 0) return true;
  return best.objective - now_.objective >
         std::max(run_.tol(), least_ray_tol) * std::abs(first_objective_);
}

}  // namespace southwell::detail
