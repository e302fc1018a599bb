#include "southwell/programs/entropy.hpp"

#include <memory>
#include <utility>

#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/programs/conjugate_costs.hpp"
#include "southwell/programs/dual_solver.hpp"
#include "southwell/proofs/witness.hpp"

namespace southwell::detail {

namespace entropy_detail {

/// The program without its cost, and the checked weights of that cost: ones if none are given.
inline DualProgram constrain(const Constraints& constraints, const char* name, Vector& weights,
                             Threads& threads) {
  const MatrixPtr& either = constraints.A ? constraints.A : constraints.G;
  require(either != nullptr, "there are no constraints; pass A and b, or G and h");
  const Index variables = either->cols();
  constraints.validate(variables);
  if (weights.size() == 0) weights.setOnes(variables);
  require_size(name, weights.size(), variables, "variable");
  require_nonnegative(name, weights);
  return {transposed({constraints.A.get(), constraints.G.get()}, variables, threads), nullptr,
          constraints.limits(), constraints.equalities(),
          [&constraints](Index j) { return constraints.name(j); }};
}

/// A limit of 0 on terms of one sign forces their variables to 0, with an infinite multiplier. This
/// zeroes their prior instead, and returns those multipliers.
inline Vector remove_forced_zeros(const DualProgram& program, Vector& prior) {
  Vector multipliers = Vector::Zero(program.size());
  Column column;
  for (Index j = 0; j < program.size(); ++j) {
    if (program.limits[j] != 0) continue;
    program.E->read_column(j, column);
    bool positive = false, negative = false;
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      positive |= prior[column.rows[k]] > 0 && column.values[k] > 0;
      negative |= prior[column.rows[k]] > 0 && column.values[k] < 0;
    }
    if (positive == negative || (negative && j >= program.equalities)) continue;
    multipliers[j] = positive ? infinity : -infinity;
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      if (column.values[k] != 0) prior[column.rows[k]] = 0;
    }
  }
  return multipliers;
}

/// Seeks multipliers with E p > 0, the domain of the barrier's dual, by least squares on
/// E p >= 1. If there are none, its residual is a direction in which the feasible set has no end.
struct InteriorSearch {
  Vector p;
  Vector direction;  // empty unless there is no such p
  Vector typical;    // a positive point in the units of the constraints
  bool found;

  InteriorSearch(const DualProgram& program, Run& run) {
    const Problem dual = program.dual(program.limits, run.threads);
    Vector units = Vector::Zero(dual.rows());
    for_nonzeros(*program.E, run.threads, [&](Index i, Index j, double value) {
      units[i] += std::abs(value) / dual.norm(j);
    });
    for (double& unit : units) unit = unit > 0 ? unit : 1;
    double x_scale = 0;
    for (Index j = 0; j < dual.cols(); ++j) {
      if (dual.norm(j) > 0) x_scale = std::max(x_scale, std::abs(dual.linear()[j]) / dual.norm(j));
    }
    typical = (x_scale > 0 ? x_scale : 1) * units.cwiseInverse();
    const Vector weights = units.cwiseAbs2().cwiseInverse();
    const Problem shortfall(program.E,
                            std::make_shared<IntervalDistance>(
                                units, Vector::Constant(units.size(), infinity), weights),
                            {.lower = dual.penalty().lower, .upper = dual.penalty().upper},
                            run.threads);
    // Below 1/8 no row is short by as much as a half. A minimum other than 0 is at least 1/2.
    const auto suffices = [](const Certificate& point) { return point.objective < 0.125; };
    Result best = solve_auxiliary(shortfall, run, suffices);
    p = std::move(best.x);
    const Vector z = program.E->multiply(p, run.threads);
    found = z.minCoeff() > 0 && suffices(best);
    if (found) return;
    // Along a ray the barrier falls, equalities hold still and inequalities do not rise.
    Separation ray{{}, {transposed_copy(*program.E, run.threads), {}, p}};
    for (const double unit : units) ray.own.push_back({-infinity, -unit});
    for (Index j = 0; j < program.size(); ++j)
      ray.image.ranges.push_back({dual.penalty().lower[j], dual.penalty().upper[j]});
    Vector rough = weights.cwiseProduct((units - z).cwiseMax(0.0));
    for (Index i = 0; i < z.size(); ++i) rough[i] *= rough[i] * units[i] > 1e-9 ? 1 : 0;
    direction = find_witness(ray, std::move(rough), run.threads).value_or(Vector());
  }
};

}  // namespace entropy_detail

SOUTHWELL_INLINE DualResult max_entropy(const Constraints& constraints, Vector prior,
                                        const Options& options, DualMethod method) {
  Run run(options, DualSolver::default_max_iter(method));
  DualProgram program = entropy_detail::constrain(constraints, "prior", prior, run.threads);
  const Vector given = prior, forced = entropy_detail::remove_forced_zeros(program, prior);
  program.conjugate = std::make_shared<EntropyConjugate>(prior);
  DualResult result = DualSolver(program, method, run).solve();
  if (result.status != Status::infeasible) {
    result.multipliers += forced;
  } else if (given != prior) {
    // The constraints that forced the zeros may be part of the conflict.
    program.conjugate = std::make_shared<EntropyConjugate>(given);
    if (auto whole = DualSolver(program, method, run).find_conflict(result.n_iter))
      return std::move(*whole);
  }
  return result;
}

SOUTHWELL_INLINE DualResult analytic_center(const Constraints& constraints, Vector weights,
                                            const Options& options, DualMethod method) {
  Run run(options, DualSolver::default_max_iter(method));
  DualProgram program = entropy_detail::constrain(constraints, "weights", weights, run.threads);
  require_each("weights", weights, [](double w) { return w > 0; }, "every weight must be above 0");
  program.conjugate = std::make_shared<LogConjugate>(weights);
  entropy_detail::InteriorSearch start(program, run);
  program.interior = start.typical;
  if (start.found) {
    // Along the ray through p, the dual is least where <limits, p> is the total weight.
    double height = 0;
    for (Index j = 0; j < program.size(); ++j)
      height += start.p[j] == 0 ? 0 : program.limits[j] * start.p[j];
    program.start = start.p * (height > 0 ? weights.sum() / height : 1);
    return DualSolver(program, method, run).solve();
  }
  Incumbent incumbent(run);
  const Vector zeros = Vector::Zero(program.size());
  if (start.direction.size() == 0) {
    incumbent.offer({{infinity}, Vector::Zero(weights.size())});
    incumbent.record(0, true);
    DualResult result{incumbent.finish(), zeros, infinity};
    result.message =
        "No start was found: the constraints may let some variables grow without limit, but no ray "
        "proves it. Bound them, or raise max_time.";
    return result;
  }
  if (auto refused = DualSolver(program, method, run).find_conflict(0)) return std::move(*refused);
  Indices growing;
  for (Index i = 0; i < weights.size(); ++i) {
    if (start.direction[i] > 0) growing.push_back(i);
  }
  incumbent.offer({{-infinity}, start.direction});
  incumbent.accept_ray(start.direction, text("There is no centre: the constraints let ",
                                             list_of("variable", growing, true),
                                             " grow without limit. Bound them."));
  return {incumbent.finish(), zeros, 0};
}

}  // namespace southwell::detail
