#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "southwell/core/stall_detector.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/programs/dual_result.hpp"
#include "southwell/proofs/box_qp_search.hpp"
#include "southwell/proofs/witness.hpp"
#include "southwell/quadratic/matrix_hessian.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"

namespace southwell::detail {

/// minimise x'Px / 2 + <q, x> over a box, for a positive semidefinite P.
class BoxQpSolver {
 public:
  BoxQpSolver(MatrixHessian& P, const Vector& q, const SeparablePenalty& box, const Vector& start,
              DualMethod method, Run& run)
      : P_(P),
        q_(q),
        cyclic_(method == DualMethod::cyclic),
        is_warm_(start.size() > 0),
        run_(run),
        x_(box.project(start.size() > 0 ? start : Vector::Zero(q.size()))) {
    P.require_semidefinite(run.threads);
    units_ = P.diagonal();
    for (double& unit : units_) unit = unit > 0 ? 1 / std::sqrt(unit) : 0;
    boxes_.reserve(q.size());
    for (Index j = 0; j < q.size(); ++j) boxes_.push_back(box[j]);
  }

  /// The multipliers are those of the bounds: P x + q + multipliers = 0. If the status is
  /// unbounded they are instead a ray along which the objective falls for ever.
  DualResult solve() {
    StallDetector stall;
    std::optional<Vector> ray = flat_axes();
    for (Index n_iter = 0;; ++n_iter) {
      BoxQpSearch search(P_, boxes_, x_, {P_.matrix(), q_, x_, run_.threads}, run_.threads);
      const DualBound& found = search.found;
      const auto [residual, error] = measure(search);
      stall.note(found.objective, found.negligible, error);
      const bool is_spent = stall.has_stalled(cyclic_ ? 200 : 2);
      // A given start may be a solution already, whatever its slopes look like.
      const bool looks_solved = error <= run_.tol() || (n_iter == 0 && is_warm_ && error <= 1e-3);
      if (!ray && (is_spent || (looks_solved && incumbent_.is_proof_due(n_iter)))) {
        run_.threads.attempt([&] { search.project(run_.tol()); });
        incumbent_.postpone_proof(n_iter, 1.0 / 8);
      }
      Answer now{found, x_, 0, residual};
      now.merit = 0;  // the rounds only descend
      // A face that is too large to factor leaves only the optimality conditions.
      if (found.unfactored > 0 && found.gap == infinity)
        now.passes_test = error <= run_.tol() && (cyclic_ || is_spent);
      incumbent_.offer(std::move(now));
      if (ray) incumbent_.accept_ray(*ray, ray_message(*ray));
      const bool is_done = incumbent_.is_solved() || found.is_at_rounding();
      std::optional<Vector> next = is_done || cyclic_ ? std::nullopt : newton_point(search);
      if (incumbent_.record(n_iter, is_done || (is_spent && !next))) return finish(found, ray);
      run_.threads.attempt([&] {
        if (!next) next = improved(found);
        if (!cyclic_ || n_iter % 16 == 15) ray = find_ray(*next - x_);
      });
      if (next && !ray) x_ = std::move(*next);
    }
  }

 private:
  DualResult finish(const DualBound& found, const std::optional<Vector>& ray) {
    DualResult result{incumbent_.finish(found.diagnosis()), ray ? *ray : multipliers()};
    add_to_message(result, dependence_note(found.dependent));
    if (result.proof == Proof::residual) add_to_message(result, text(" ", found.diagnosis()));
    return result;
  }

  Vector improved(const Bound& now) {
    Quadratic model{P_, boxes_, x_, gradient_};
    if (cyclic_) {
      model.sweep(all_indices(x_.size()));
      run_.counts.updates += x_.size();
    } else {
      const double shortfall = run_.tol() * std::abs(now.objective) / now.gap;
      const double error = model.error_at_origin();
      solver_.minimise(model, {0, std::clamp(0.1 * shortfall, 1e-10, 0.1) * error, infinity}, run_);
    }
    return model.x;
  }

  /// The step of the proof resolves directions that the solver's ridge damps. It goes as far as the
  /// first bound, and counts if the objective falls.
  std::optional<Vector> newton_point(const BoxQpSearch& search) const {
    const Vector& step = search.step;
    if (step.size() == 0) return std::nullopt;
    double length = 1;
    for (Index j = 0; j < step.size(); ++j) {
      const double room = boxes_[j].box.clip(x_[j] + step[j]) - x_[j];
      if (room != 0 && !boxes_[j].box.contains(x_[j] + step[j]))
        length = std::min(length, (1 + 4 * epsilon) * room / step[j]);
    }
    Vector x(step.size());
    for (Index j = 0; j < step.size(); ++j) x[j] = boxes_[j].box.clip(x_[j] + length * step[j]);
    const Tangent there(P_.matrix(), q_, x, run_.threads);
    if (!(there.objective < search.found.objective - search.found.rounding)) return std::nullopt;
    return x;
  }

  /// The natural residual; and the slopes that break optimality over all the terms of the gradient,
  /// scaled by P's diagonal.
  std::pair<double, double> measure(const BoxQpSearch& search) {
    run_.counts.derivatives += x_.size();
    gradient_ = search.plane.slopes;
    double residual = 0, wrong = 0, whole = 0;
    for (Index j = 0; j < x_.size(); ++j) {
      const double x = x_[j], descent = -gradient_[j], unit = units_[j];
      const double optimal = boxes_[j].subgradients(x).clip(descent);
      residual = std::max(residual, std::abs(x - boxes_[j].box.clip(x + descent)));
      wrong += square(unit * (descent - optimal));
      if (descent != optimal || x != 0)
        whole += square(unit * search.plane.product.values[j]) + square(unit * q_[j]);
    }
    return {residual, wrong > 0 ? std::sqrt(wrong / whole) : 0};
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
    return find_ray(std::move(step));
  }

  /// The part of `step` that no bound stops, if it is near a ray: P d = 0 and q'd < 0.
  std::optional<Vector> find_ray(Vector step) const {
    const Vector scaled_step = step.cwiseAbs().cwiseProduct(P_.diagonal().cwiseSqrt());
    const double least = 1e-9 * scaled_step.maxCoeff();
    for (Index j = 0; j < step.size(); ++j) {
      const Interval& box = boxes_[j].box;
      const bool is_negligible = scaled_step[j] > 0 && scaled_step[j] < least;
      if (is_negligible || std::isfinite(step[j] > 0 ? box.upper : box.lower)) step[j] = 0;
    }
    if (step.isZero(0)) return std::nullopt;
    step /= step.cwiseAbs().maxCoeff();
    const double curvature = step.dot(P_.matrix().multiply(step, run_.threads));
    const double size = step.cwiseAbs().dot(term_sizes(P_.matrix(), step, run_.threads));
    P_.require_convex(curvature >= -2 * MatrixHessian::leeway * size);
    if (curvature > 1e-12 * size || q_.dot(step) >= 0) return std::nullopt;
    const Indices moving = nonzero_places(step);
    Separation ray{
        {}, {P_.matrix().select(moving, {}, run_.threads), std::vector<Interval>(step.size()), x_}};
    for (const Index j : moving)
      ray.own.push_back({boxes_[j].slopes().lower + q_[j], boxes_[j].slopes().upper + q_[j]});
    const std::optional<Vector> found = find_witness(ray, gather(step, moving), run_.threads);
    if (!found) return std::nullopt;
    scatter(*found, moving, step);
    return step;
  }

  MatrixHessian& P_;
  const Vector& q_;
  bool cyclic_, is_warm_;
  Run& run_;
  std::vector<ScalarPenalty> boxes_;
  Vector x_, gradient_;
  Vector units_;  // give P a diagonal of ones
  QuadraticSolver solver_;
  Incumbent incumbent_{run_};
};

}  // namespace southwell::detail
