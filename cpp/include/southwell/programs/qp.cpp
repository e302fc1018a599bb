#include "southwell/programs/qp.hpp"

#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>

#include "southwell/programs/box_qp.hpp"
#include "southwell/programs/dual_solver.hpp"
#include "southwell/programs/hildreth.hpp"
#include "southwell/programs/qp_witnesses.hpp"

namespace southwell::detail {

/// The result if time runs out while P is factored: the point of the box nearest 0, with no gap.
inline DualResult unstarted(const QuadraticProgram& qp, const SeparablePenalty& box, Run& run) {
  const Constraints& rows = qp.constraints;
  Vector x = box.project(Vector::Zero(qp.q.size()));
  const Vector gradient = qp.P->multiply(x, run.threads) + qp.q;
  double violation = 0;
  if (rows.A) violation = (rows.A->multiply(x, run.threads) - rows.b).lpNorm<Eigen::Infinity>();
  if (rows.G)
    violation = std::max(violation, (rows.G->multiply(x, run.threads) - rows.h).maxCoeff());
  const double movement = (x - box.project(x - gradient)).lpNorm<Eigen::Infinity>();
  Incumbent incumbent(run);
  incumbent.offer({{0.5 * x.dot(gradient + qp.q)}, std::move(x), 0, std::max(violation, movement)});
  incumbent.record(0);
  DualResult result{incumbent.finish(), Vector::Zero(rows.size() + qp.q.size()), violation};
  mention_violation(result);
  return result;
}

/// Solves a program that has rows, by the default method.
class RowQpSolver {
 public:
  RowQpSolver(const QuadraticProgram& qp, const MatrixHessian& P, Run& run)
      : qp_(qp),
        run_(run),
        stacked_(stacked(qp, P, run.threads)),
        checker_(stacked_, run.threads) {}

  DualResult solve() {
    Index n_iter = 0;
    if (auto result = suits_working_sets() ? by_working_sets(n_iter) : std::nullopt)
      return std::move(*result);
    return by_proximal_steps(n_iter);
  }

 private:
  static StackedProgram stacked(const QuadraticProgram& qp, const MatrixHessian& P,
                                Threads& threads) {
    const Constraints& rows = qp.constraints;
    const auto each = [&](const PerCoordinate& values) -> Vector {
      return values.is_uniform() ? Vector::Constant(P.size(), values[0]) : values.values();
    };
    return {P,
            qp.q,
            transposed({rows.A.get(), rows.G.get()}, P.size(), threads),
            rows.limits(),
            rows.equalities(),
            each(qp.lower),
            each(qp.upper)};
  }

  /// Many dense inequalities make each factor of the whole program costly, and few are active.
  bool suits_working_sets() const {
    constexpr Index least_entries = 20'000;
    const Index inequalities = stacked_.rows() - stacked_.equalities, n = stacked_.variables();
    return checker_.curvature.is_full() && qp_.start.size() == 0 && 2 * inequalities >= n &&
           inequalities * n >= least_entries && is_mostly_filled(*stacked_.E);
  }

  DualResult by_proximal_steps(Index n_iter) {
    ScaledProgram scaled(stacked_, checker_.units, run_.threads);
    ProximalMultipliers solver(scaled, checker_, run_, n_iter);
    const Index known = std::min(qp_.start_multipliers.size(), stacked_.rows());
    const QpPoint start{qp_.start, qp_.start_multipliers.head(known)};
    std::unique_ptr<QpWitnesses> witnesses;
    std::optional<Vector> ray, conflict;
    solver.solve(start, [&](const Vector& v, bool is_spent) {
      if (!witnesses) {
        witnesses = std::make_unique<QpWitnesses>(scaled, run_);
        if (witnesses->is_tolerable) ray = witnesses->ray(checker_.curvature);
      }
      // Rows that nearly depend on each other look like a slight conflict, and are slow to clear.
      if (!ray && (is_spent || !witnesses->is_tolerable))
        conflict = witnesses->conflict(v.tail(scaled.m));
      return ray || conflict;
    });
    if (ray || (conflict && !witnesses->is_tolerable)) {
      refuse(scaled, solver, witnesses->nearest, ray ? *ray : *conflict, ray.has_value());
    } else if (conflict) {
      scaled.limits += witnesses->excess;  // even so slight a conflict makes the multipliers drift
      solver.solve(start);
    }
    DualResult result = program_result(solver.incumbent, run_.tol());
    if (result.proof == Proof::residual)
      result.message +=
          " P is singular and no gap within tol is proven, but the optimality conditions hold to "
          "tol.";
    return result;
  }

  std::optional<DualResult> by_working_sets(Index& n_iter) try {
    std::optional<QpReduction> reduction;
    run_.threads.attempt([&] { reduction.emplace(qp_, stacked_.P, run_.threads); });
    if (!reduction) return std::nullopt;
    auto result = DualSolver(reduction->program, DualMethod::automatic, run_).attempt(n_iter);
    if (result) result->multipliers = reduction->multipliers(result->multipliers);
    return result;
  } catch (const std::invalid_argument&) {
    return std::nullopt;  // the reduction needs more of P, and squares the rows
  }

  /// `nearest` and the `witness`, a ray or Farkas multipliers, are in the units of `scaled`.
  void refuse(const ScaledProgram& scaled, ProximalMultipliers& solver, const Vector& nearest,
              Vector witness, bool is_ray) const {
    const Index n = scaled.n, m = scaled.m;
    Answer now = solver.answer_at({scaled.units.cwiseProduct(nearest), Vector::Zero(m)});
    if (is_ray) {
      now.multipliers << Vector::Zero(m), scaled.units.cwiseProduct(witness);
    } else {
      now.multipliers << scaled.row_units.cwiseProduct(witness.head(m)),
          witness.tail(n).cwiseQuotient(scaled.units);
      now.objective = infinity;
    }
    now.multipliers /= power_of_two(now.multipliers.lpNorm<Eigen::Infinity>());
    now.gap = now.residual = infinity;
    now.passes_test = false;
    now.merit = -infinity;
    const Namer name = [&](Index k) {
      return k < m ? text(qp_.constraints.name(k))
                   : text(Mention{witness[k] < 0 ? "lb" : "ub", k - m});
    };
    is_ray ? solver.incumbent.accept_ray(now.multipliers.tail(n), ray_message(witness))
           : solver.incumbent.accept_conflict(conflict_message(nonzero_places(witness), name));
    solver.incumbent.offer(std::move(now));
    solver.incumbent.record(solver.n_iter() + 1);
  }

  const QuadraticProgram& qp_;
  Run& run_;
  StackedProgram stacked_;
  QpChecker checker_;
};

/// Whether P is a band whose factor costs a few sweeps, and its diagonal too weak for those to be
/// quick. A change then has to travel the length of the band, and faces settle one by one.
inline bool is_weak_band(const MatrixHessian& P) {
  constexpr Index least_size = 300;
  constexpr double most_sweeps = 20, dominant = 1.9;
  if (P.size() < least_size || is_mostly_filled(P.matrix())) return false;
  double work = 0;
  bool is_weak = false;
  Column column;
  for (Index j = 0; j < P.size(); ++j) {
    P.matrix().read_column(j, column);
    if (column.rows.empty()) continue;
    work += square(static_cast<double>(j - column.rows[0]));
    is_weak |= Vector::Map(column.values.data(), std::ssize(column.values)).lpNorm<1>() >
               dominant * P.diagonal()[j];
  }
  return is_weak && work <= most_sweeps * static_cast<double>(stored_entries(P.matrix()));
}

/// Where a QP with bounds alone begins.
inline Vector box_start(const QuadraticProgram& qp, const MatrixHessian& P, DualMethod method,
                        Run& run) {
  if (qp.start.size() > 0 || method != DualMethod::automatic || !run.may_iterate() ||
      !is_weak_band(P))
    return qp.start;
  constexpr Index most_steps = 100;
  Run inner(run.auxiliary(run.tol(), most_steps), most_steps);
  DualResult found;
  inner.threads.attempt([&] { found = RowQpSolver(qp, P, inner).solve(); });
  run.counts = found.counts;
  return std::move(found.x);
}

SOUTHWELL_INLINE DualResult solve_qp(const QuadraticProgram& qp, const Options& options,
                                     DualMethod method, const char* name) {
  Run run(options, DualSolver::default_max_iter(method));
  MatrixHessian P(name, qp.P, run.threads);
  require_size("q", qp.q.size(), P.size(), "variable");
  require_finite("q", qp.q);
  const double largest = qp.q.lpNorm<Eigen::Infinity>();
  require(largest == 0 || (1e-140 < largest && largest < 1e140), "q reaches ", largest,
          ", whose square is out of range: rescale it");
  const SeparablePenalty box{.lower = qp.lower, .upper = qp.upper};
  box.validate(P.size());
  qp.constraints.validate(P.size());
  if (qp.start.size() > 0) require_size("x0", qp.start.size(), P.size(), "variable");
  require_finite("x0", qp.start);
  if (qp.start_multipliers.size() > 0)
    require_size("the multipliers of x0", qp.start_multipliers.size(),
                 qp.constraints.size() + P.size(), "row and variable");
  require_finite("the multipliers of x0", qp.start_multipliers);
  const auto solve = [&]<class Solver>(std::optional<Solver> solver, auto&&... arguments) {
    run.threads.attempt([&] { solver.emplace(arguments...); });
    return solver ? solver->solve() : unstarted(qp, box, run);
  };
  if (qp.constraints.size() == 0)
    return solve(std::optional<BoxQpSolver>(), P, qp.q, box, box_start(qp, P, method, run), method,
                 run);
  if (method == DualMethod::automatic) return solve(std::optional<RowQpSolver>(), qp, P, run);
  std::optional<QpReduction> reduction;
  run.threads.attempt([&] { reduction.emplace(qp, P, run.threads); });
  if (!reduction) return unstarted(qp, box, run);
  DualResult result = DualSolver(reduction->program, method, run).solve();
  result.multipliers = reduction->multipliers(result.multipliers);
  return result;
}

SOUTHWELL_INLINE DualResult lcp(MatrixPtr M, Vector q, const Options& options, DualMethod method,
                                Vector start) {
  DualResult result =
      solve_qp({.P = std::move(M), .q = std::move(q), .lower = 0.0, .start = std::move(start)},
               options, method, "M");
  if (result.status != Status::unbounded) {
    result.multipliers = result.multipliers.cwiseAbs();
    return result;
  }
  Indices rows;
  for (Index j = 0; j < result.x.size(); ++j) {
    if (result.multipliers[j] > 0) rows.push_back(j);
  }
  result.status = Status::infeasible;
  result.proof = Proof::farkas;  // the ray of the program is the multipliers of the conflict
  result.ray.resize(0);
  set_message(result, text("No solution exists: no x makes rows ", list_indices(rows),
                           " of M x + q all at least 0. Check those entries of q."));
  return result;
}

}  // namespace southwell::detail
