#include "southwell/working_set/certify.hpp"

#include <cmath>

#include "southwell/proofs/projection.hpp"
#include "southwell/working_set/concave.hpp"
#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE DualCertificate certify(const Problem& problem, const Vector& x, double intercept,
                                         Options options) {
  const Start start{x, intercept};
  validate(problem, start, "x");
  Bound at_x;
  options.tol = 0;
  options.callback = [&](const Progress& later) {
    return later.gap <= at_x.objective - later.objective;
  };
  Run run(options, most_rounds);
  const auto point = make_point(problem, start, run.threads);
  if (problem.is_concave()) {
    const Problem tangent = problem.tangent(x);
    Assessment assessment(tangent, *point, run.threads);
    Certificate found = ConcaveMethod::measure(problem, tangent, *point, assessment, run.threads);
    if (problem.penalty().project(x) != x) found.objective = infinity;
    return {found};
  }
  Assessment assessment(problem, *point, run.threads);
  assessment.complete_residual(problem, *point, run.threads);
  if (problem.penalty().project(x) != x || !std::isfinite(assessment.objective))
    return {{.objective = infinity, .residual = assessment.residual}};
  at_x = accurate_objective(problem, point->face_rows(problem, x, intercept, run.threads)->loss(),
                            x, intercept);
  const auto certificate = [&] {
    return answer_at(problem, *point, at_x, assessment.residual).certificate();
  };
  if (!problem.loss().has_conjugate()) return {certificate()};
  WorkingSetSolver solver(problem, start, run.threads);
  StoppingRule stopping = solver.stopping_rule(problem, {.is_for_bound = true}, run);
  assessment.complete_gap(problem, *point);
  stopping.offer_bound(assessment, *point);
  solver.iterate(problem, stopping, run);
  at_x.raise_floor(stopping.incumbent.floor().at(x, intercept));
  return {certificate(), stopping.dual()};
}

}  // namespace southwell::detail
