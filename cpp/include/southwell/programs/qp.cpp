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
  const Certificate now{.objective = 0.5 * x.dot(gradient + qp.q),
                        .residual = std::max(violation, movement)};
  run.record(0, now, x, 0, Status::max_time);
  DualResult result{run.finish(Status::max_time, now, std::move(x)),
                    Vector::Zero(rows.size() + qp.q.size()), violation};
  mention_violation(result);
  return result;
}

/// Solves a program that has rows, by the default method.
class RowQpSolver {
 public:
  RowQpSolver(const QuadraticProgram& qp, const MatrixHessian& P, Run& run)
      : qp_(qp), run_(run), stacked_(stacked(qp, P, run.threads)), curvature_(P, run.threads) {}

  DualResult solve() {
    Index n_iter = 0;
    if (auto result = suits_working_sets() ? by_working_sets(n_iter) : std::nullopt)
      return std::move(*result);
    ScaledProgram scaled(stacked_, run_.threads);
    if (auto result = by_proximal_steps(scaled, n_iter)) return std::move(*result);
    // Where most limits are loose, x is far smaller than they suggest.
    if (stalled_->error() > QpCertificate::noise) {
      ScaledProgram finer(stacked_, run_.threads, ScaledProgram::Size::least);
      if (auto result =
              finer.x_size < 1e-3 * scaled.x_size ? by_proximal_steps(finer, n_iter) : std::nullopt)
        return std::move(*result);
    }
    if (auto result = may_retry(*stalled_) ? by_working_sets(n_iter) : std::nullopt)
      return std::move(*result);
    return finish(Status::stalled, *stalled_);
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
    return curvature_.is_full() && qp_.start.size() == 0 && 2 * inequalities >= n &&
           inequalities * n >= least_entries && is_mostly_filled(*stacked_.E);
  }

  /// Where the constraints leave no interior, the multipliers on the central path can grow until
  /// their rounding spoils the proof. Those of the working sets start from 0.
  bool may_retry(const QpCertificate& stalled) const {
    constexpr Index most_variables = 500;
    return curvature_.is_full() && stacked_.variables() <= most_variables &&
           stalled.error() > QpCertificate::noise && !suits_working_sets();
  }

  /// If they stall there is no result, and `stalled_` has the best point so far.
  std::optional<DualResult> by_proximal_steps(ScaledProgram& scaled, Index& n_iter) {
    ProximalMultipliers solver(scaled, curvature_, run_, n_iter);
    const Index known = std::min(qp_.start_multipliers.size(), stacked_.rows());
    const QpPoint start{qp_.start, qp_.start_multipliers.head(known)};
    std::unique_ptr<QpWitnesses> witnesses;
    std::optional<Vector> ray, conflict;
    const auto seek_witness = [&](const Vector& multipliers, bool is_spent) {
      if (!witnesses) {
        witnesses = std::make_unique<QpWitnesses>(scaled, run_);
        if (witnesses->is_tolerable) ray = witnesses->ray(curvature_);
      }
      // Rows that nearly depend on each other look like a slight conflict, and are slow to clear.
      if (!ray && (is_spent || !witnesses->is_tolerable))
        conflict = witnesses->conflict(multipliers);
    };
    Status status = solver.solve(start, [&](const Vector& v, bool is_spent) {
      run_.threads.attempt([&] { seek_witness(v.tail(scaled.m), is_spent); },
                           [&] { return run_.out_of_time(); });
      return ray || conflict;
    });
    if (ray || (conflict && !witnesses->is_tolerable))
      return refuse(scaled, witnesses->nearest, ray ? *ray : *conflict, ray.has_value(),
                    solver.n_iter());
    if (conflict) {
      scaled.limits += witnesses->excess;  // even so slight a conflict makes the multipliers drift
      status = solver.solve(start);
    }
    n_iter = solver.n_iter() + 1;
    if (status != Status::stalled) return finish(status, solver.incumbent());
    if (!stalled_ || solver.incumbent().error() < stalled_->error())
      stalled_ = std::make_unique<QpCertificate>(std::move(solver.incumbent()));
    return std::nullopt;
  }

  std::optional<DualResult> by_working_sets(Index& n_iter) try {
    const QpReduction reduction(qp_, stacked_.P, run_.threads);
    auto result = DualSolver(reduction.program, DualMethod::automatic, run_).attempt(n_iter);
    if (result) result->multipliers = reduction.multipliers(result->multipliers);
    return result;
  } catch (const std::invalid_argument&) {
    return std::nullopt;  // the reduction needs more of P, and squares the rows
  }

  DualResult finish(Status status, QpCertificate& now) {
    DualResult result{run_.finish(status, now, std::move(now.x)), std::move(now.multipliers),
                      now.violation};
    if (status == Status::converged && !now.has_gap_within(run_.tol()))
      result.message +=
          " P is singular and no gap within tol is proven, but the optimality conditions hold to "
          "tol.";
    explain_rows(result, now.row_error, run_);
    return result;
  }

  /// `nearest` and the `witness`, a ray or Farkas multipliers, are in the units of `scaled`.
  DualResult refuse(const ScaledProgram& scaled, const Vector& nearest, Vector witness, bool is_ray,
                    Index n_iter) {
    const Index n = scaled.n, m = scaled.m;
    QpCertificate now(scaled, curvature_, {scaled.units.cwiseProduct(nearest), Vector::Zero(m)},
                      run_.threads);
    if (is_ray) {
      now.multipliers << Vector::Zero(m), scaled.units.cwiseProduct(witness);
    } else {
      now.multipliers << scaled.row_units.cwiseProduct(witness.head(m)),
          witness.tail(n).cwiseQuotient(scaled.units);
    }
    now.multipliers /= power_of_two(now.multipliers.lpNorm<Eigen::Infinity>());
    const Namer name = [&](Index k) {
      return k < m ? qp_.constraints.name(k) : text(witness[k] < 0 ? "lb[" : "ub[", k - m, "]");
    };
    const Status status = is_ray ? Status::unbounded : Status::infeasible;
    const Certificate none{.objective = is_ray ? now.objective : infinity};
    run_.record(n_iter + 1, none, now.x, 0, status);
    DualResult result{run_.finish(status, none, std::move(now.x), 0,
                                  is_ray ? ray_message(witness)
                                         : conflict_message(nonzero_places(witness), name)),
                      std::move(now.multipliers), now.violation};
    if (is_ray) result.ray = result.multipliers.tail(n);
    return result;
  }

  const QuadraticProgram& qp_;
  Run& run_;
  StackedProgram stacked_;
  Curvature curvature_;
  std::unique_ptr<QpCertificate> stalled_;
};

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
  if (qp.constraints.size() == 0) return BoxQpSolver(P, qp.q, box, qp.start, method, run).solve();
  const auto is_late = [&] { return run.out_of_time(); };
  if (method == DualMethod::automatic) {
    std::optional<RowQpSolver> solver;
    run.threads.attempt([&] { solver.emplace(qp, P, run); }, is_late);
    return solver ? solver->solve() : unstarted(qp, box, run);
  }
  std::optional<QpReduction> reduction;
  run.threads.attempt([&] { reduction.emplace(qp, P, run.threads); }, is_late);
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
  result.ray.resize(0);
  result.message = text("No solution exists: no x makes rows ", list_indices(rows),
                        " of M x + q all at least 0. Check those entries of q.");
  return result;
}

}  // namespace southwell::detail
