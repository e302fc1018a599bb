#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "southwell/core/headway.hpp"
#include "southwell/dual/dual_result.hpp"
#include "southwell/quadratic/matrix_hessian.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"
#include "southwell/working_set/assessment.hpp"

namespace southwell::detail {

/// minimise x'Px / 2 + <q, x> over a box, for a positive semidefinite P.
class BoxQpSolver {
 public:
  BoxQpSolver(MatrixHessian& P, const Vector& q, const SeparablePenalty& box, DualMethod method,
              Run& run)
      : P_(P),
        q_(q),
        cyclic_(method == DualMethod::cyclic),
        run_(run),
        x_(box.project(Vector::Zero(q.size()))) {
    P.require_semidefinite(run.threads);
    units_ = P.diagonal();
    for (double& unit : units_) unit = unit > 0 ? 1 / std::sqrt(unit) : 0;
    boxes_.reserve(q.size());
    for (Index j = 0; j < q.size(); ++j) boxes_.push_back(box[j]);
  }

  /// The multipliers are those of the bounds: P x + q + multipliers = 0. If the status is
  /// unbounded they are instead a ray along which the objective falls for ever.
  DualResult solve() {
    Headway headway;
    std::optional<Vector> ray = flat_axes();
    for (Index n_iter = 0;; ++n_iter) {
      const Standing now = measure();
      headway.note(now.objective, now.rounding, now.error);
      const bool stalled = headway.has_stalled(cyclic_ ? 200 : 2);
      std::optional<Status> verdict = judge_gap(now, now.rounding, run_.tol());
      // An open side gives a gap only once its slope is 0 to rounding, which sweeps are slow to
      // reach.
      if (now.gap == infinity && now.error <= run_.tol() && (cyclic_ || stalled))
        verdict = Status::converged;
      if (!verdict && stalled) verdict = Status::stalled;
      if (ray) verdict = Status::unbounded;
      if (const auto status = run_.record(n_iter, now, x_, 0, verdict)) {
        if (ray) return {run_.finish(*status, now, x_, 0, explain(*ray)), *ray};
        return {run_.finish(*status, now, x_), multipliers()};
      }
      Quadratic model{P_, boxes_, x_, gradient_};
      if (cyclic_) {
        sweep(model, all_indices(x_.size()));
        run_.counts.updates += x_.size();
      } else {
        const double shortfall = run_.tol() * std::abs(now.objective) / now.gap;
        const double error = model.error_at_origin();
        solver_.minimise(model, {0, std::clamp(0.1 * shortfall, 1e-10, 0.1) * error, infinity},
                         run_);
      }
      if (!cyclic_ || n_iter % 16 == 15) ray = escape(model.x - x_);
      if (!ray) x_ = model.x;
    }
  }

 private:
  struct Standing : Certificate {
    double rounding = 0;
    /// The slopes that break optimality over all the terms of the gradient, scaled by P's diagonal.
    double error = 0;
  };

  /// By convexity the objective lies above its tangent plane, whose minimum over the box is known.
  Standing measure() {
    const Vector product = P_.matrix().multiply(x_, run_.threads);
    const Vector sizes = term_sizes(P_.matrix(), x_, run_.threads) + q_.cwiseAbs();
    // The rounding of the largest terms spreads to all the variables that they are solved with.
    double blur = 0;
    for (Index j = 0; j < x_.size(); ++j) {
      if (x_[j] != 0) blur = std::max(blur, sizes[j] * units_[j]);
    }
    run_.counts.derivatives += x_.size();
    gradient_ = product + q_;
    Standing now;
    now.objective = x_.dot(0.5 * product + q_);
    now.gap = now.residual = 0;
    double wrong = 0, whole = 0;
    for (Index j = 0; j < x_.size(); ++j) {
      const ScalarPenalty& box = boxes_[j];
      const double x = x_[j], pull = -gradient_[j], unit = units_[j];
      const double noise = 16 * epsilon * (sizes[j] + blur * unit * P_.diagonal()[j]);
      const double optimal = box.subgradients(x).clip(pull);
      const double taken = Interval{pull - noise, pull + noise}.clip(optimal);
      if (taken != optimal) now.gap += taken * ((taken > 0 ? box.box.upper : box.box.lower) - x);
      now.rounding += noise * std::abs(x);
      now.residual = std::max(now.residual, std::abs(x - box.box.clip(x + pull)));
      wrong += square(unit * (pull - optimal));
      if (pull != optimal || x != 0) whole += square(unit * product[j]) + square(unit * q_[j]);
    }
    now.gap += now.rounding;
    now.error = wrong > 0 ? std::sqrt(wrong / whole) : 0;
    return now;
  }

  Vector multipliers() const {
    Vector values(x_.size());
    for (Index j = 0; j < x_.size(); ++j)
      values[j] = boxes_[j].subgradients(x_[j]).clip(-gradient_[j]) + 0.0;
    return values;
  }

  /// Sweeps skip a variable that has no curvature and no bound in its way.
  std::optional<Vector> flat_axes() const {
    Vector step = -q_;
    for (Index j = 0; j < step.size(); ++j) step[j] = P_.diagonal()[j] == 0 ? step[j] : 0;
    return escape(std::move(step));
  }

  /// The part of `step` that no bound stops, if P has no curvature along it and q falls.
  std::optional<Vector> escape(Vector step) const {
    const Vector reach = step.cwiseAbs().cwiseProduct(P_.diagonal().cwiseSqrt());
    const double least = 1e-9 * reach.maxCoeff();
    for (Index j = 0; j < step.size(); ++j) {
      const Interval& box = boxes_[j].box;
      const bool faint = reach[j] > 0 && reach[j] < least;
      if (faint || std::isfinite(step[j] > 0 ? box.upper : box.lower)) step[j] = 0;
    }
    if (step.isZero(0)) return std::nullopt;
    step /= step.cwiseAbs().maxCoeff();
    const double curvature = step.dot(P_.matrix().multiply(step, run_.threads));
    const double size = step.cwiseAbs().dot(term_sizes(P_.matrix(), step, run_.threads));
    P_.require_convex(curvature >= -2 * MatrixHessian::leeway * size);
    if (curvature > 4 * epsilon * size) return std::nullopt;
    if (q_.dot(step) >= -1e-7 * q_.cwiseProduct(step).lpNorm<1>()) return std::nullopt;
    return step;
  }

  static std::string explain(const Vector& ray) {
    Indices moving;
    for (Index j = 0; j < ray.size(); ++j) {
      if (ray[j] != 0) moving.push_back(j);
    }
    return text("No solution exists: the objective falls for ever along variables ",
                list_indices(moving), ", where the matrix has no curvature. Bound them.");
  }

  MatrixHessian& P_;
  const Vector& q_;
  bool cyclic_;
  Run& run_;
  std::vector<ScalarPenalty> boxes_;
  Vector x_, gradient_;
  Vector units_;  // give P a diagonal of ones
  QuadraticSolver solver_;
};

}  // namespace southwell::detail
