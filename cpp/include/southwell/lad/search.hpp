#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "southwell/lad/problem.hpp"
#include "southwell/linear_model/local_face_rows.hpp"
#include "southwell/proofs/incumbent.hpp"
#include "southwell/proofs/projection.hpp"

namespace southwell::detail {

/// Measures the points and slopes of each selection on the whole problem, and seeks a dual point
/// among those slopes.
class LadSearch {
 public:
  LadSearch(const LadProblem& problem, Incumbent& incumbent, Run& run)
      : problem_(problem), incumbent_(incumbent), run_(run) {}

  /// What `prove` is likely to give, were the slopes' imbalance only rounding. It is no bound.
  double likely_gap = infinity;
  /// Of the latest pair, which need not be the best.
  Vector residuals, correlations;
  double latest_objective = infinity;

  const Answer& best() const { return incumbent_.best(); }
  bool looks_solved() const { return likely_gap <= run_.tol() * best().objective + rounding_; }
  const Message& diagnosis() const { return diagnosis_; }

  /// Takes a point, and a slope t for each row.
  void assess(Vector point, double constant, const Vector& t) {
    const LadProblem& p = problem_;
    Threads& threads = run_.threads;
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
    if (incumbent_.is_empty() || objective <= best().objective + rounding_) {
      const double rounding = epsilon * (count + 4) * size + sum_error(t.size()) * objective;
      // It has no gap until it is checked, so that an exact fit goes on to its vertex.
      const Bound unchecked{objective, infinity, rounding, p.negligible(point, constant)};
      Answer now{unchecked, std::move(point), constant, miss};
      now.merit = 0;
      incumbent_.offer(std::move(now));
      rounding_ = 16 * epsilon * size;
    }
    likely_gap = std::max(best().objective - likely_floor_, 0.0);
    is_checked_ = false;
  }

  /// A degenerate vertex leaves its slopes no room to be corrected. Those from just before it have
  /// room, and are tried next.
  void keep_in_reserve(const Vector& t) { reserve_ = -problem_.weights.cwiseProduct(t); }

  /// Hands the latest slopes to the checker, and at last those behind `likely_gap`.
  void prove() {
    if (std::exchange(is_checked_, true)) return;
    for (const Vector* dual : {&dual_, &reserve_, &best_dual_}) {
      if (dual->size() == 0 || (dual != &dual_ && (incumbent_.is_solved() || *dual == dual_)))
        continue;
      run_.threads.attempt([&] {
        const DualBound found = check(*dual);
        static_cast<Bound&>(incumbent_.best()) = found;
        incumbent_.offer_bound(found);
        diagnosis_ = found.diagnosis();
      });
    }
  }

  double watched_gap() const {
    double gap = infinity;
    if (!is_checked_) run_.threads.attempt([&] { gap = check(dual_).gap; });
    return gap;
  }

 private:
  DualBound check(const Vector& dual) const {
    const Answer& at = best();
    LocalFaceRows rows(problem_.model, at.x, at.intercept, run_.threads);
    rows.propose(dual, problem_.weights / std::max(at.objective, at.negligible));
    Projection projection(problem_.model, rows, at.x, at.intercept, run_.threads);
    DualBound found = projection.objective();
    const auto is_done = [&] {
      found.negligible = at.negligible;
      found.raise_floor(0);
      return found.is_within(run_.tol());
    };
    for (const auto scope : {Projection::Scope::whole_face, Projection::Scope::free_coordinates}) {
      if (!is_done() && (scope == Projection::Scope::free_coordinates || looks_solved()))
        found = projection.prove(scope, run_.tol());
    }
    is_done();
    return found;
  }

  const LadProblem& problem_;
  Incumbent& incumbent_;
  Run& run_;
  Message diagnosis_;
  Vector dual_, reserve_, best_dual_;
  double likely_floor_ = 0;
  double rounding_ = 0;  // that is likely in the objective
  bool is_checked_ = false;
};

}  // namespace southwell::detail
