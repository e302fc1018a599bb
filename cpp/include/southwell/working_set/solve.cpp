#include "southwell/working_set/solve.hpp"

#include <utility>

#include "southwell/working_set/concave.hpp"
#include "southwell/working_set/hinge_dual.hpp"
#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE std::unique_ptr<PathSolver> make_solver(const Problem& problem, const Start& start,
                                                         Threads& threads) {
  if (problem.is_concave()) return std::make_unique<ConcaveMethod>(problem, start, threads);
  return std::make_unique<WorkingSetSolver>(problem, start, threads);
}

SOUTHWELL_INLINE Result solve(const Problem& problem, const Options& options, Start start,
                              const Auto& settings) {
  Run run(options, most_rounds);
  if (!start.x && !start.intercept && run.may_iterate() && Plan(problem).starts_from_dual) {
    constexpr double dual_tol = 1e-9;  // x is a difference of dual terms, and loses digits
    const auto solve_dual = [&](const Problem& dual, const Start& from) {
      return propose(dual, run.auxiliary(dual_tol, WorkingSetSolver::auxiliary_max_iter), from).x;
    };
    start = start_from_hinge_dual(problem, solve_dual, run.threads);
  }
  return make_solver(problem, start, run.threads)->solve(problem, {settings.stop}, run);
}

SOUTHWELL_INLINE Result solve_within(Run& run, const Problem& problem, const Start& start) {
  return WorkingSetSolver(problem, start, run.threads).solve(problem, {}, run);
}

SOUTHWELL_INLINE Result propose(const Problem& problem, const Options& options,
                                const Start& start) {
  Run run(options, most_rounds);
  return WorkingSetSolver(problem, start, run.threads).solve(problem, {.is_auxiliary = true}, run);
}

SOUTHWELL_INLINE Reference solve_for_reference(const Problem& problem, const Options& options) {
  Run run(options, most_rounds);
  WorkingSetSolver solver(problem, {}, run.threads);
  StoppingRule stopping = solver.stopping_rule(problem, {}, run);
  Result result = solver.iterate(problem, stopping, run);
  return {std::move(result), stopping.incumbent.floor(), stopping.assumptions()};
}

}  // namespace southwell::detail
