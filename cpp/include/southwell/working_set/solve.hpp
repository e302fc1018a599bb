#pragma once

#include "southwell/working_set/concave.hpp"
#include "southwell/working_set/hinge_dual.hpp"
#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

/// The settings of the default method.
struct Auto {
  Stop stop = Stop::gap;
};

inline std::unique_ptr<PathSolver> make_solver(const Problem& problem, const Start& start,
                                               Threads& threads) {
  if (problem.is_concave()) return std::make_unique<ConcaveMethod>(problem, start, threads);
  return std::make_unique<WorkingSetSolver>(problem, start, threads);
}

/// Solves a problem by the default method.
inline Result solve(const Problem& problem, const Options& options = {}, Start start = {},
                    const Auto& settings = {}) {
  Run run(options, WorkingSetSolver::default_max_iter);
  if (!start.x && !start.intercept && run.may_iterate() && suits_hinge_dual(problem)) {
    constexpr double dual_tol = 1e-9;  // x is a difference of dual terms, and loses digits
    const auto solve_dual = [&](const Problem& dual, const Start& from) {
      return WorkingSetSolver::propose(
                 dual, run.auxiliary(dual_tol, WorkingSetSolver::auxiliary_max_iter), from)
          .x;
    };
    start = start_from_hinge_dual(problem, solve_dual, run.threads);
  }
  return make_solver(problem, start, run.threads)->solve(problem, {settings.stop}, run);
}

}  // namespace southwell::detail
