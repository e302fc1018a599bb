#pragma once

#include <optional>
#include <utility>

#include "southwell/dual/box_qp.hpp"
#include "southwell/dual/dual_solver.hpp"

namespace southwell::detail {

/// minimise x'Px / 2 + <q, x> subject to the constraints and lower <= x <= upper.
struct QuadraticProgram {
  MatrixPtr P;
  Vector q;
  Constraints constraints{};
  PerCoordinate lower = -infinity;
  PerCoordinate upper = infinity;
};

/// Hildreth's reduction of a strictly convex QP. In the variables w = R x, where P = R'R, the cost
/// is |w|^2 / 2 + <R^-T q, w>, which is separable. Each finite bound becomes an inequality.
class QpReduction {
 public:
  QpReduction(const QuadraticProgram& qp, const MatrixHessian& P, Threads& threads)
      : qp_(qp), P_(P), threads_(threads), size_(qp.q.size()) {
    const Constraints& constraints = qp.constraints;
    const MatrixPtr bounds = bound_rows();
    const std::vector blocks{constraints.A.get(), constraints.G.get(), bounds.get()};
    program.original = transposed(blocks, size_, threads);
    if (P.is_diagonal(threads)) {
      for (Index j = 0; j < size_; ++j) require_definite(P.diagonal()[j] > 0, j);
      roots_ = P.diagonal().cwiseSqrt();
      program.E = transposed(blocks, size_, threads, roots_.cwiseInverse());
      shift_ = qp.q.cwiseQuotient(roots_);
    } else {
      factor_.emplace(P.matrix(), 0, threads);
      require_definite(factor_->rank() == size_, factor_->rank());
      program.E =
          view(factor_->apply_dual(Whitening::dense_copy(*program.original, threads), threads));
      shift_ = factor_->apply_dual(qp.q, threads);
    }
    program.conjugate = std::make_shared<IntervalDistance>(-shift_);
    program.limits = constraints.limits();
    program.limits.conservativeResize(program.E->cols());
    for (const Limit& bound : bounds_) program.limits[place(bound)] = bound.side * bound.value;
    program.equalities = constraints.equalities();
    program.name = [this](Index j) { return name(j); };
    program.recover = [this](const Vector& w, const Vector& p) { return recover(w, p); };
  }
  QpReduction(const QpReduction&) = delete;  // the program points back here
  QpReduction& operator=(const QpReduction&) = delete;

  DualProgram program;

  /// Merges the multipliers of the two bounds of each variable.
  Vector multipliers(const Vector& p) const {
    const Index count = qp_.constraints.size();
    Vector merged = Vector::Zero(count + size_);
    merged.head(count) = p.head(count);
    for (const Limit& bound : bounds_)
      merged[count + bound.variable] += bound.side * p[place(bound)];
    return merged;
  }

 private:
  struct Limit {
    Index variable;
    double side;  // -1 below, 1 above
    double value;
  };

  Index place(const Limit& bound) const {
    return qp_.constraints.size() + (&bound - bounds_.data());
  }

  MatrixPtr bound_rows() {
    Indices counts(size_);
    for (Index j = 0; j < size_; ++j) {
      for (const Limit bound : {Limit{j, -1, qp_.lower[j]}, Limit{j, 1, qp_.upper[j]}}) {
        if (!std::isfinite(bound.value)) continue;
        bounds_.push_back(bound);
        ++counts[j];
      }
    }
    SparseColumns rows(counts);
    for (Index k = 0; k < std::ssize(bounds_); ++k)
      rows.add(k, bounds_[k].variable, bounds_[k].side);
    return std::move(rows).finish(std::ssize(bounds_));
  }

  static void require_definite(bool holds, Index row) {
    require(holds, "P is not positive definite (its factorisation fails at row ", row,
            "), which it must be with G or A. Add a multiple of the identity if that suits the ",
            "problem, or use OSQP or Clarabel");
  }

  std::string name(Index j) const {
    if (j < qp_.constraints.size()) return qp_.constraints.name(j);
    const Limit& bound = bounds_[j - qp_.constraints.size()];
    return text(bound.side < 0 ? "lb[" : "ub[", bound.variable, "]");
  }

  /// Bounds hold exactly. The Lagrangian at x exceeds its minimum by s'P^-1 s / 2, where s is its
  /// gradient in the terms as they were given. Twice that allows for the rounding of the factor.
  Primal recover(const Vector& w, const Vector& p) const {
    Vector x = factor_ ? factor_->undo(w) : Vector(w.cwiseQuotient(roots_));
    for (const Limit& bound : bounds_) {
      double& entry = x[bound.variable];
      if (p[place(bound)] > 0 || bound.side * (entry - bound.value) > 0) entry = bound.value;
    }
    const CompensatedProduct curved = compensated_multiply(P_.matrix(), x, threads_);
    const CompensatedProduct linear = compensated_multiply(*program.original, p, threads_, qp_.q);
    const Vector slope = (curved.values + linear.values) + (curved.remainders + linear.remainders);
    const double excess = factor_ ? factor_->apply_dual(slope, threads_).squaredNorm()
                                  : slope.cwiseQuotient(roots_).squaredNorm();
    const QuadraticValue objective(x, curved, qp_.q);
    return {std::move(x), objective.value, excess, objective.size};
  }

  const QuadraticProgram& qp_;
  const MatrixHessian& P_;
  Threads& threads_;
  Index size_;
  std::vector<Limit> bounds_;
  std::optional<Whitening> factor_;
  Vector roots_;  // R, where P is diagonal
  Vector shift_;  // R^-T q
};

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

/// With bounds alone P may be semidefinite; otherwise it must be definite. Errors call it `name`.
///
/// The multipliers are y for A, z for G and one for the bounds of each variable, in that order:
/// P x + q + A'y + G'z + z_box = 0.
inline DualResult solve_qp(const QuadraticProgram& qp, const Options& options = {},
                           DualMethod method = DualMethod::automatic, const char* name = "P") {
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
  if (qp.constraints.size() == 0) return BoxQpSolver(P, qp.q, box, method, run).solve();
  std::optional<QpReduction> reduction;
  run.threads.attempt([&] { reduction.emplace(qp, P, run.threads); },
                      [&] { return run.out_of_time(); });
  if (!reduction) return unstarted(qp, box, run);
  DualResult result = DualSolver(reduction->program, method, run).solve();
  result.multipliers = reduction->multipliers(result.multipliers);
  return result;
}

/// Finds x >= 0 with M x + q >= 0 and <x, M x + q> = 0, for a symmetric positive semidefinite M.
///
/// The multipliers are M x + q. If the status is infeasible they are a ray r >= 0 with M r = 0 and
/// <q, r> < 0.
inline DualResult lcp(MatrixPtr M, Vector q, const Options& options = {},
                      DualMethod method = DualMethod::automatic) {
  DualResult result =
      solve_qp({.P = std::move(M), .q = std::move(q), .lower = 0.0}, options, method, "M");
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
