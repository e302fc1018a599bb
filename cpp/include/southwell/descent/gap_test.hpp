#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>

#include "southwell/descent/matrix_models.hpp"
#include "southwell/descent/optimality_test.hpp"
#include "southwell/linear_model/local_face_rows.hpp"
#include "southwell/proofs/projection.hpp"
#include "southwell/proofs/ray_search.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/solve.hpp"

namespace southwell::detail {

/// Certifies the points of a descent method on a `Problem`.
///
/// The gradient is a useless dual point where coordinates have no penalty, and slow steps trace no
/// clean ray when there is no minimiser. So there the default method is run once, as in `certify`.
/// It supplies a lower bound or the proof that there is none, and never a point. It starts afresh,
/// since far along a ray rounding hides the ray.
class GapTest final : public OptimalityTest {
 public:
  GapTest(const Problem& problem, const ProblemModel& model, Threads& threads)
      : problem_(problem), model_(model) {
    const RaySearch axes(problem, model.point(), threads);
    modulus = convexity_modulus(problem);
    has_free_ = !axes.free_coordinates().empty();
    ray_ = axes.found();
  }

  void measure(Composite& state, Incumbent& incumbent, bool by_gap, bool stuck) override {
    state.model.refresh();
    const Iterate& point = model_.point();
    Assessment assessment(problem_, point, state.run.threads);
    assessment.complete_gap(problem_, point);
    if (!by_gap) assessment.complete_residual(problem_, point, state.run.threads);
    error = assessment.relative_residual;
    state.magnitude = std::abs(point.fit.value) + std::abs(assessment.objective - point.fit.value);
    const double tol = state.run.tol();
    intercept = point.intercept(problem_);
    Bound bound = assessment;
    const bool is_late = ++count_ >= 100 || bound.is_within(tol) ||
                         (by_gap ? square(error) : assessment.residual) <= tol;
    const bool is_due =
        stuck || error == 0 || ((has_free_ || !problem_.loss().has_conjugate()) && is_late);
    if (assessment.is_finite() && !ray_ && !best_objective_ && is_due) consult(state.run);
    if (floor_.exists()) compare(bound, state.run);
    static_cast<Bound&>(*this) = bound;
    residual = assessment.residual;
    if (!problem_.loss().has_conjugate()) passes_test = is_stationary(bound, tol);
    if (ray_) incumbent.accept_ray(ray_->direction, ray_->message);
    if (!assessment.is_finite()) incumbent.fail();
  }

  void conclude(Composite& state) override {
    Assessment assessment(problem_, model_.point(), state.run.threads);
    assessment.complete_residual(problem_, model_.point(), state.run.threads);
    residual = assessment.residual;
  }

  bool has_intercept() const override { return problem_.has_intercept(); }

 private:
  void consult(const Run& run) {
    auto [best, floor, assumptions] =
        solve_for_reference(problem_, run.auxiliary(0.01 * std::min(run.tol(), 1e-6)));
    floor_ = std::move(floor);
    best_objective_ = best.objective;
    if (best.status == Status::unbounded) {
      ray_ = {std::move(best.ray), message_of(best)};
    } else {
      note = std::move(assumptions);
    }
  }

  /// Where the bound on rounding is what stands in the way, the objective is summed again.
  void compare(Bound& bound, Run& run) const {
    const Vector& x = model_.point().x;
    const double floor = floor_.at(x, intercept);
    bound.raise_floor(floor);
    if (bound.is_within(run.tol()) ||
        bound.gap > run.tol() * std::abs(bound.objective) + 2 * bound.rounding)
      return;
    bound = accurate_objective(problem_, LocalFaceRows(problem_, x, intercept, run.threads).loss(),
                               x, intercept);
    bound.raise_floor(floor);
  }

  /// Without a gap, a small gradient counts only if Newton's method does little better.
  bool is_stationary(const Bound& bound, double tol) const {
    return error <= tol && best_objective_ &&
           bound.objective - *best_objective_ <= tol * std::abs(bound.objective) + bound.negligible;
  }

  const Problem& problem_;
  const ProblemModel& model_;
  std::optional<Ray> ray_;
  bool has_free_ = false;
  Index count_ = 0;
  // Of the default method, once it has run.
  std::optional<double> best_objective_;
  BestBound floor_;
};

}  // namespace southwell::detail
