#pragma once

#include <optional>
#include <utility>

#include "southwell/descent/judge.hpp"
#include "southwell/descent/matrix_models.hpp"
#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

/// Certifies the points of a descent method on a `Problem`.
///
/// The gap of `Assessment` is useless until the unpenalised coordinates are optimal to rounding,
/// and slow steps trace no clean ray when there is no minimiser. So where there are such
/// coordinates the default method is run once, as in `certify`. It supplies a lower bound or the
/// proof that there is none, and never a point. It starts afresh, since far along a ray rounding
/// hides the ray.
class ProblemJudge final : public Judge {
 public:
  ProblemJudge(const Problem& problem, const ProblemModel& model)
      : problem_(problem), model_(model) {
    const Indices open = problem.open_coordinates();
    has_open_ = !open.empty();
    message = find_axis_escape(problem, open).value_or("");
  }

  std::optional<Status> measure(Composite& state, bool by_gap, bool stuck) override {
    state.model.refresh();
    const Iterate& point = model_.point();
    Assessment assessment(problem_, point, state.run.threads);
    if (!by_gap) assessment.complete_residual(problem_, point, state.run.threads);
    static_cast<Certificate&>(*this) = assessment;
    error = assessment.relative_residual;
    state.magnitude = std::abs(point.fit.value) + std::abs(objective - point.fit.value);

    const double tol = state.run.tol();
    std::optional<Status> verdict = assessment.verdict(problem_, Stop::gap, tol);
    if (verdict == Status::numerical_failure) return verdict;
    const bool late = verdict || ++count_ >= 100 || (by_gap ? square(error) : residual) <= tol;
    if (message.empty() && !consulted_ && (stuck || (has_open_ && late))) consult(state.run);
    if (!message.empty()) return Status::unbounded;

    if (const double bound = std::max(objective - floor_, 0.0) + assessment.rounding; bound < gap) {
      gap = bound;
      distance_bound = detail::distance_bound(problem_, gap);
      verdict = judge_gap(*this, 2 * assessment.rounding, tol);
    }
    return by_gap ? verdict : std::nullopt;
  }

  void conclude(Composite& state) override {
    Assessment assessment(problem_, model_.point(), state.run.threads);
    assessment.complete_residual(problem_, model_.point(), state.run.threads);
    residual = assessment.residual;
  }

  bool has_intercept() const override { return problem_.has_intercept(); }
  double intercept() const override { return model_.point().intercept(problem_); }

 private:
  void consult(const Run& run) {
    consulted_ = true;
    const Result best = solve(problem_, run.aside(0.01 * std::min(run.tol(), 1e-6)));
    if (best.status == Status::unbounded) message = best.message;
    if (best.gap < infinity) floor_ = best.objective - best.gap;
  }

  const Problem& problem_;
  const ProblemModel& model_;
  bool has_open_ = false, consulted_ = false;
  Index count_ = 0;
  double floor_ = -infinity;  // a lower bound on the optimum
};

}  // namespace southwell::detail
