#include "southwell/descent/minimize.hpp"

#include <type_traits>
#include <utility>
#include <variant>

#include "southwell/descent/block_terms.hpp"
#include "southwell/descent/cd.hpp"
#include "southwell/descent/cgd.hpp"
#include "southwell/descent/gap_test.hpp"
#include "southwell/descent/icd.hpp"
#include "southwell/descent/quasi_newton.hpp"
#include "southwell/descent/threshold.hpp"

namespace southwell::detail {

inline constexpr Index descent_max_iter = 100'000;

inline Result run_descent(Composite& state, OptimalityTest& optimality,
                          const DescentMethod& method) {
  const auto run_with = [&]<class Kind>(std::type_identity<Kind>, const auto& settings) {
    Kind stepper(state, settings, optimality.has_intercept());
    return DescentLoop(state, stepper, optimality, settings.checks).solve();
  };
  using std::get_if, std::type_identity;
  if (const auto* s = get_if<CD>(&method)) return run_with(type_identity<CDStepper>(), *s);
  if (const auto* s = get_if<CGD>(&method)) return run_with(type_identity<CGDStepper>(), *s);
  if (const auto* s = get_if<ICD>(&method)) return run_with(type_identity<ICDStepper>(), *s);
  if (const auto* s = get_if<Threshold>(&method))
    return run_with(type_identity<ThresholdStepper>(), *s);
  return run_with(type_identity<QuasiNewtonStepper>(), std::get<QuasiNewton>(method));
}

SOUTHWELL_INLINE Result minimize(SmoothModel& model, const Vector& x0, const BlockPenalty& penalty,
                                 const Options& options, const DescentMethod& method) {
  require(x0.size() > 0, "x0 is empty; it needs at least one entry");
  require_finite("x0", x0);
  Run run(options, descent_max_iter);
  model.start(penalty.project(x0), run.threads);
  Composite state(model, penalty, run);
  StationarityTest optimality(std::holds_alternative<QuasiNewton>(method));
  return run_descent(state, optimality, method);
}

SOUTHWELL_INLINE Result minimize(SmoothFunction function, const Vector& x0,
                                 const BlockPenalty& penalty, const Options& options,
                                 const DescentMethod& method) {
  FunctionModel model(std::move(function), penalty);
  return minimize(model, x0, penalty, options, method);
}

SOUTHWELL_INLINE Result solve(const Problem& problem, const Options& options, Start start,
                              const DescentMethod& method) {
  require(problem.groups().empty() && problem.loss().outputs() == 1 && problem.has_matrix() &&
              problem.loss().coupling() == Coupling::none && !problem.is_concave(),
          "only method \"auto\" solves a problem with groups, with several outputs, with coupled "
          "rows, with a concave penalty or on a cluster");
  validate(problem, start, "x0");
  Run run(options, descent_max_iter);
  if (start.x) start.x = problem.penalty().project(std::move(*start.x));
  Iterate point(problem, start, run.threads);
  if (!std::isfinite(point.fit.value)) point = Iterate(problem, Start{}, run.threads);
  ProblemModel model(problem, std::move(point), run.threads);
  const StandardPenalty penalty(problem.cols(), problem.penalty(), {},
                                problem.has_intercept() ? 1 : 0);
  Composite state(model, penalty, run);
  GapTest optimality(problem, model, run.threads);
  return run_descent(state, optimality, method);
}

}  // namespace southwell::detail
