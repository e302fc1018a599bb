#pragma once

#include <utility>

#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

/// The objective, gap and residual of any point. Outside the bounds, objective and gap are
/// infinite.
///
/// The gradient at a point is often a poor dual point, and with unpenalised coordinates a useless
/// one. So the default method runs on from x until its dual bound puts the gap within a factor of
/// two of the true error, which can take as long as a solve. `options` limits that work; the gap is
/// a true bound wherever it stops.
inline Certificate certify(const Problem& problem, const Vector& x, double intercept = 0,
                           Options options = {}) {
  const Start start{x, intercept};
  validate(problem, start, "x");
  Threads threads(options.n_threads, options.interrupt);
  const auto point = make_point(problem, start, threads);
  Assessment at_x(problem, *point, threads);
  at_x.complete_residual(problem, *point, threads);
  if (problem.penalty().project(x) != x || !std::isfinite(at_x.objective)) {
    return {.objective = infinity, .residual = at_x.residual};
  }
  if (!problem.loss().has_conjugate()) return at_x;

  Certificate best = at_x;
  options.tol = 0;
  options.callback = [&](const Progress& later) {
    const double gained = at_x.objective - later.objective;
    best.gap = std::min(best.gap, std::max(gained + later.gap, 0.0) + at_x.rounding);
    return best.gap <= 2 * gained;
  };
  solve(problem, options, start);
  if (best.gap < at_x.gap) best.distance_bound = distance_bound(problem, best.gap);
  return best;
}

}  // namespace southwell::detail
