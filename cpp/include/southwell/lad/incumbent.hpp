#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "southwell/lad/problem.hpp"
#include "southwell/linear_model/local_face_rows.hpp"
#include "southwell/proofs/projection.hpp"

namespace southwell::detail {

/// The best point and the best lower bound so far, each judged on the whole problem.
class LadIncumbent {
 public:
  explicit LadIncumbent(const LadProblem& problem) : problem_(problem) {}

  Vector x;
  double intercept = 0;
  /// Of x. The objective is at least 0, which gives a first gap.
  Proof proof;
  BestBound floor;
  double residual = infinity;
  /// What `prove` is likely to give, were the slopes' imbalance only rounding. It is no bound.
  double likely_gap = infinity;
  /// Of the latest pair, which need not be the best.
  Vector residuals, correlations;
  double latest_objective = infinity;

  Certificate certificate() const { return {proof.objective, proof.gap, residual}; }
  bool looks_solved(double tol) const { return likely_gap <= tol * proof.objective + rounding_; }

  /// Takes a point, and a slope t for each row.
  void assess(Vector point, double constant, const Vector& t, Threads& threads) {
    const LadProblem& p = problem_;
    point = p.model.penalty().project(std::move(point));
    residuals = p.A->multiply(point, threads);
    residuals.array() = p.b.array() - constant - residuals.array();
    dual_ = -p.weights.cwiseProduct(t);
    correlations = -p.A->multiply_transposed(dual_, threads);
    const double total = p.intercept ? dual_.sum() : 0, noise = lad_dual_noise(t.size());
    const auto r = residuals.array();
    double objective = p.weights.dot((p.slopes.upper * r).max(p.slopes.lower * r).matrix());
    double bound = -dual_.dot(residuals), size = p.weights.dot(p.b.cwiseAbs()) + std::abs(constant);
    double miss = std::abs(total), count = 0;
    for (Index i = 0; i < t.size(); ++i) {
      const double move = std::abs(p.slopes.clip(t[i] + r[i]) - t[i]);
      miss = std::max(miss, p.weights[i] > 0 ? move : 0);
    }
    // 0 is dual feasible, so any t becomes so when scaled down far enough.
    double scale =
        1 / std::max({1.0, t.maxCoeff() / p.slopes.upper, t.minCoeff() / p.slopes.lower});
    dual_ *= scale;
    if (std::abs(total) > noise) scale = 0;
    for (Index j = 0; j < point.size(); ++j) {
      const double norm = p.norms[j] + std::abs(p.shifts[j]), slope = std::abs(correlations[j]);
      const ScalarPenalty penalty = p.model.penalty()[j];
      objective += penalty.value(point[j]);
      size += norm * std::abs(point[j]);
      count += point[j] != 0 ? 1 : 0;
      miss = std::max(miss, std::abs(penalty.prox(point[j] + correlations[j]) - point[j]));
      // The penalty less the slope times x is least at the origin, or where the slope pushes it.
      const bool pushes = slope > p.l1[j] + noise * norm;
      const double limit = correlations[j] > 0 ? penalty.box.upper : penalty.box.lower;
      if (pushes && std::isinf(limit)) scale = std::min(scale, p.l1[j] / slope);
      const double best = pushes && std::isfinite(limit) ? limit : p.origin[j];
      if (p.l1[j] > 0 || (slope > noise * norm && !penalty.is_unbounded()))
        bound += penalty.value(best) + correlations[j] * (point[j] - best);
    }
    if (scale * bound > likely_floor_) {
      likely_floor_ = scale * bound;
      best_dual_ = dual_;
    }
    latest_objective = objective;
    // Of two points that rounding cannot tell apart the later is kept: it may be the vertex.
    if (x.size() == 0 || objective <= proof.objective + rounding_) {
      const double rounding = epsilon * (count + 4) * size + sum_error(t.size()) * objective;
      static_cast<Bound&>(proof) = {objective, infinity, rounding, p.negligible(point, constant)};
      proof.raise_floor(std::max(floor.at(point, constant), 0.0));
      residual = miss;
      x = std::move(point);
      intercept = constant;
      rounding_ = 16 * epsilon * size;
    }
    likely_gap = std::max(proof.objective - likely_floor_, 0.0);
    is_checked_ = false;
  }

  /// A degenerate vertex leaves its slopes no room to be corrected. Those from just before it have
  /// room, and are tried next.
  void keep_in_reserve(const Vector& t) { reserve_ = -problem_.weights.cwiseProduct(t); }

  /// Hands the latest slopes to the checker, and at last those behind `likely_gap`.
  void prove(double tol, Threads& threads) {
    if (std::exchange(is_checked_, true)) return;
    check(dual_, tol, threads);
    if (reserve_.size() > 0 && !proof.is_within(tol)) check(reserve_, tol, threads);
    if (best_dual_.size() > 0 && !proof.is_within(tol) && best_dual_ != dual_)
      check(best_dual_, tol, threads);
  }

 private:
  void check(const Vector& dual, double tol, Threads& threads) {
    const double negligible = proof.negligible;
    LocalFaceRows rows(problem_.model, x, intercept, threads);
    rows.propose(dual, problem_.weights / std::max(proof.objective, negligible));
    Projection projection(problem_.model, rows, x, intercept, threads);
    proof = projection.objective();
    const auto is_done = [&] {
      if (proof.floor() > 0) floor.offer(proof);
      proof.negligible = negligible;
      proof.raise_floor(std::max(floor.at(x, intercept), 0.0));
      return proof.is_within(tol);
    };
    for (const auto scope : {Projection::Scope::whole_face, Projection::Scope::free_coordinates}) {
      if (is_done()) return;
      if (scope == Projection::Scope::free_coordinates || looks_solved(tol))
        proof = projection.prove(scope, tol);
    }
    is_done();
  }

  const LadProblem& problem_;
  Vector dual_, reserve_, best_dual_;
  double likely_floor_ = 0;
  double rounding_ = 0;  // that is likely in the objective
  bool is_checked_ = false;
};

}  // namespace southwell::detail
