#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "southwell/checkers/program.hpp"
#include "southwell/linalg/whitening.hpp"
#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/programs/dual_program.hpp"
#include "southwell/programs/quadratic_program.hpp"

namespace southwell::detail {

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
    if (qp.start_multipliers.size() > 0) program.start = split(qp.start_multipliers);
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

  /// Undoes `multipliers`.
  Vector split(const Vector& merged) const {
    const Index count = qp_.constraints.size();
    Vector p(program.size());
    p.head(count) = merged.head(count);
    for (const Limit& bound : bounds_)
      p[place(bound)] = bound.side * merged[count + bound.variable];
    for (Index j = 0; j < p.size(); ++j)
      p[j] = program.limits[j] < infinity ? program.multiplier_range(j).clip(p[j]) : 0;
    return p;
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
            "), which Hildreth's method needs. Use method \"auto\"");
  }

  Message name(Index j) const {
    if (j < qp_.constraints.size()) return qp_.constraints.name(j);
    const Limit& bound = bounds_[j - qp_.constraints.size()];
    return text(Mention{bound.side < 0 ? "lb" : "ub", bound.variable});
  }

  /// Bounds hold exactly. The Lagrangian at x exceeds its minimum by s'P^-1 s / 2, where s is its
  /// gradient in the terms as they were given. Twice that allows for the rounding of the factor.
  Primal recover(const Vector& w, const Vector& p) const {
    Vector x = factor_ ? factor_->undo(w) : Vector(w.cwiseQuotient(roots_));
    for (const Limit& bound : bounds_) {
      double& entry = x[bound.variable];
      if (p[place(bound)] > 0 || bound.side * (entry - bound.value) > 0) entry = bound.value;
    }
    const Tangent plane(P_.matrix(), qp_.q, x, threads_, program.original.get(), p);
    const Vector& slope = plane.slopes;
    const double excess = factor_ ? factor_->apply_dual(slope, threads_).squaredNorm()
                                  : slope.cwiseQuotient(roots_).squaredNorm();
    return {std::move(x), plane.objective, excess, plane.rounding / (2 * epsilon)};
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

}  // namespace southwell::detail
