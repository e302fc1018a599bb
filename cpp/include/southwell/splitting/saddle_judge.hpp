#pragma once

#include <optional>
#include <string>
#include <utility>

#include "southwell/core/result.hpp"
#include "southwell/proofs/rounding.hpp"
#include "southwell/splitting/primal_dual_operator.hpp"

namespace southwell::detail {

/// A point of a primal-dual iteration as its user sees it.
struct Reading : Certificate {
  Vector x;
  double intercept = 0;
  /// Of two readings the one with less merit is the better answer.
  double merit = infinity;
  std::optional<Status> verdict;
  std::string message;
};

/// The objective, residual and duality gap of a composite problem.
class SaddleJudge {
 public:
  /// The operator's steps at this moment set the norms for the whole run.
  SaddleJudge(const SplitProblem& problem, const PrimalDualOperator& T, double tol,
              Threads& threads)
      : problem_(problem),
        T_(T),
        A_(T.matrix()),
        norms_(T.steps),
        tol_(tol),
        threads_(threads),
        row_sizes_(Vector::Zero(A_.rows())) {
    for (Index k = 0; k < A_.parts(); ++k) {
      for (Index i = 0; i < A_[k].rows(); ++i) {
        domains_.push_back(problem.terms[k].f->domain(i));
        slopes_.push_back(problem.terms[k].f->slopes(i));
        constrained_ |= domains_.back().lower > -infinity || domains_.back().upper < infinity;
      }
      for_entries(A_[k], threads, [&](Index i, Index j, double value) {
        row_sizes_[A_.top(k) + i] += value * value * norms_.primal[j];
      });
    }
    row_sizes_ = row_sizes_.cwiseSqrt();
    const Vector origin = problem.penalty.project(Vector::Zero(A_.cols()));
    const double at_origin = std::abs(objective(origin, A_.multiply(origin, threads)));
    if (at_origin < infinity) data_size_ = at_origin;
  }

  /// `last` asks for a gap however far z is from a solution.
  Reading operator()(const SaddlePoint& z, bool last) {
    Reading now;
    now.x = problem_.penalty.project(z.x);
    const Vector image = A_.multiply(now.x, threads_);
    now.objective = objective(now.x, image);
    const double error = measure(z, image, now.residual), violation = violation_of(now.x, image);
    now.merit = constrained_ ? std::max(error, violation) : now.objective;
    // A dual bound costs many products, so it is sought ever more rarely, and only near the end.
    ++readings_;
    const bool due = readings_ >= next_bound_ && error <= 100 * tol_;
    const bool stuck = error <= 16 * epsilon;
    if (due || last || stuck) {
      bounded_ = improve_bound(z.s);
      next_bound_ = readings_ + 1 + readings_ / 10;
    }
    // Outside the constraints the objective may lie below the bound.
    now.gap = std::abs(now.objective - bound_);
    const double rounding = 32 * epsilon * (data_size_ + magnitude_ + std::abs(now.objective));
    const bool proven = now.gap <= std::max(tol_ * std::abs(now.objective), rounding);
    if (stuck) now.verdict = Status::stalled;
    if (violation <= std::max(tol_, 16 * epsilon) &&
        (proven || ((due || stuck) && !bounded_ && error <= tol_))) {
      if (!proven) now.gap = infinity;
      now.verdict = final_status(now, tol_);
    }
    if (!now.verdict && readings_ >= next_ray_) {
      if (readings_ > 1) look_for_ray(z, now);
      earlier_ = z;
      next_ray_ = readings_ + 1 + readings_ / 8;
    }
    return now;
  }

 private:
  /// The support function of a box along a direction, and how far that leaves its finite sides.
  struct Support {
    double sum = 0, magnitude = 0, outside = 0;

    void add(const Interval& box, double direction, double weight) {
      const double side = direction > 0 ? box.upper : box.lower;
      if (std::isinf(side)) {
        outside += weight * direction * direction;
      } else {
        sum += side * direction;
        magnitude += std::abs(side * direction);
      }
    }
    bool is_negative(double length, double reach) const {
      const double miss = std::sqrt(outside);
      return miss <= 1e-8 * length && -sum > 1e-7 * magnitude + 1e3 * miss * reach;
    }
  };

  double objective(const Vector& x, const Vector& image) const {
    double sum = problem_.penalty.value(x);
    for (Index j = 0; j < x.size(); ++j) sum += problem_.linear[j] * x[j];
    for (Index k = 0; k < A_.parts(); ++k) sum += problem_.terms[k].f->value(A_.rows_of(k, image));
    return sum;
  }

  /// The natural residuals of x and s, each against the size of what drives it.
  double measure(const SaddlePoint& z, const Vector& image, double& residual) {
    const Vector dx = T_.primal_prox(z, norms_.primal) - z.x;
    const Vector ds = T_.dual_prox(z.s, image, norms_.dual) - z.s;
    residual = std::max(dx.cwiseQuotient(norms_.primal).cwiseAbs().maxCoeff(),
                        ds.cwiseQuotient(norms_.dual).cwiseAbs().maxCoeff());
    const double primal = norms_.primal_norm(dx), dual = norms_.dual_norm(ds);
    if (primal + dual == 0) return 0;
    if (floor_ == 0) floor_ = 1e-3 * (primal + dual);
    return std::max(primal / std::max(norms_.dual_norm(z.s), floor_),
                    dual / std::max(norms_.primal_norm(z.x), floor_));
  }

  /// The worst breach of a row's constraint, against the size of the row times that of x.
  double violation_of(const Vector& x, const Vector& image) const {
    if (!constrained_) return 0;
    const double size = std::max(norms_.primal_norm(x), floor_) / std::sqrt(x.size());
    double worst = 0;
    for (Index i = 0; i < image.size(); ++i) {
      const double breach = std::abs(domains_[i].clip(image[i]) - image[i]);
      if (breach > 0) worst = std::max(worst, breach / (row_sizes_[i] * size));
    }
    return worst;
  }

  /// Changes s as little as it can to cancel the forces that no penalty balances, by conjugate
  /// gradients. Scaling s cannot do that for a coordinate without penalty.
  void repair(Vector& s) const {
    Vector weights = norms_.dual, open = Vector::Zero(A_.cols());
    for (Index i = 0; i < s.size(); ++i) {
      // Scaling moves a row back inside any limit but 0.
      if (s[i] == 0 && (slopes_[i].lower == 0 || slopes_[i].upper == 0)) weights[i] = 0;
      if (s[i] == slopes_[i].lower || s[i] == slopes_[i].upper) weights[i] *= 1e-2;
    }
    for (int round = 0; round < 4; ++round) {
      const Vector force = T_.point({}, s).force;
      Vector excess = Vector::Zero(A_.cols());
      bool grew = false;
      for (Index j = 0; j < excess.size(); ++j) {
        const double allowed = problem_.penalty[j].slopes().clip(-force[j]);
        const bool scalable = problem_.linear[j] == 0 && allowed != 0;
        if (open[j] == 0 && (allowed == -force[j] || scalable)) continue;
        grew |= open[j] == 0;
        open[j] = norms_.primal[j];
        excess[j] = force[j] + allowed;
      }
      if (!grew) return;
      const double target = square(epsilon * norms_.dual_norm(s));
      Vector direction = open.cwiseProduct(excess);
      double norm = excess.dot(direction);
      for (Index pass = 0; pass < 50 + std::min<Index>(4 * open.size(), 500) && norm > target;
           ++pass) {
        const Vector image = A_.multiply(direction, threads_), move = weights.cwiseProduct(image);
        const double length = norm / image.dot(move);
        if (!(length < 1e14)) return;
        s -= length * move;
        excess -= length * A_.multiply_transposed(move, threads_);
        const double previous = std::exchange(norm, excess.dot(open.cwiseProduct(excess)));
        direction = open.cwiseProduct(excess) + norm / previous * direction;
      }
    }
  }

  /// Raises the lower bound with a feasible multiple of the repaired s, if there is one near 1.
  bool improve_bound(Vector s) {
    repair(s);
    double scale = 1;
    for (Index i = 0; i < s.size(); ++i) {
      const double inside = slopes_[i].clip(s[i]);
      if (inside * s[i] > 0) scale = std::min(scale, inside / s[i]);
      if (inside == 0) s[i] = 0;
    }
    const Vector pull = -A_.multiply_transposed(s, threads_);
    for (Index j = 0; j < pull.size(); ++j) {
      const double allowed = problem_.penalty[j].slopes().clip(pull[j]);
      if (problem_.linear[j] == 0 && allowed != 0) scale = std::min(scale, allowed / pull[j]);
    }
    const double noise = 64 * epsilon * norms_.dual_norm(s);
    double sum = 0, magnitude = 0;
    const auto subtract = [&](double conjugate) {
      sum -= conjugate;
      magnitude += std::abs(conjugate);
    };
    for (Index j = 0; j < pull.size(); ++j) {
      const double slope = scale * pull[j] - problem_.linear[j];
      const double miss = std::abs(problem_.penalty[j].slopes().clip(slope) - slope);
      if (!(miss <= noise / std::sqrt(norms_.primal[j]))) return false;
      subtract(penalty_conjugate(problem_.penalty[j], slope));
    }
    s *= scale;
    for (Index k = 0; k < A_.parts(); ++k)
      subtract(problem_.terms[k].f->conjugate(A_.rows_of(k, s)));
    if (sum > bound_) bound_ = sum, magnitude_ = magnitude;
    return scale > 0.5 && sum > -infinity;
  }

  /// Without a solution the iterates drift along a ray that proves it (Applegate et al. 2021).
  void look_for_ray(const SaddlePoint& z, Reading& now) const {
    Vector ds = z.s - earlier_.s, dx = z.x - earlier_.x;
    Support primal, dual;
    for (Index i = 0; i < ds.size(); ++i) {
      if (std::isinf(ds[i] > 0 ? domains_[i].upper : domains_[i].lower)) ds[i] = 0;
      primal.add(domains_[i], ds[i], 0);
    }
    const Vector pull = -A_.multiply_transposed(ds, threads_);
    for (Index j = 0; j < dx.size(); ++j) {
      const ScalarPenalty penalty = problem_.penalty[j];
      primal.add(penalty.l1 < infinity ? penalty.box : Interval{0, 0}, pull[j], norms_.primal[j]);
      if (std::isinf(dx[j] > 0 ? penalty.slopes().upper : penalty.slopes().lower)) dx[j] = 0;
      dual.add(penalty.slopes(), dx[j], 0);
      dual.add({problem_.linear[j], problem_.linear[j]}, dx[j], 0);
    }
    const Vector image = A_.multiply(dx, threads_);
    for (Index i = 0; i < ds.size(); ++i) dual.add(slopes_[i], image[i], norms_.dual[i]);

    if (primal.is_negative(norms_.dual_norm(ds), norms_.primal_norm(z.x))) {
      now.verdict = Status::infeasible;
      now.message = text("No point within the bounds satisfies rows ", leading(ds, norms_.dual),
                         " of A together. Relax one of them.");
    } else if (dual.is_negative(norms_.primal_norm(dx), norms_.dual_norm(z.s))) {
      now.verdict = Status::unbounded;
      now.message = text("The objective falls for ever along coordinates ",
                         leading(dx, norms_.primal), ". Add a penalty or bounds.");
    }
  }

  static std::string leading(const Vector& ray, const Vector& steps) {
    const Vector sizes = ray.cwiseAbs().cwiseQuotient(steps.cwiseSqrt());
    const double least = 1e-4 * sizes.maxCoeff();
    Indices listed;
    for (Index k = 0; k < sizes.size(); ++k) {
      if (sizes[k] > least) listed.push_back(k);
    }
    return list_indices(listed);
  }

  const SplitProblem& problem_;
  const PrimalDualOperator& T_;
  const MatrixStack& A_;
  DiagonalSteps norms_;
  double tol_;
  Threads& threads_;
  Vector row_sizes_;
  std::vector<Interval> domains_, slopes_;
  bool constrained_ = false;
  bool bounded_ = false;  // whether the latest attempt at a bound gave a useful one
  double bound_ = -infinity;
  double data_size_ = 0, magnitude_ = 0;  // of the terms of the objective, and of the bound
  double floor_ = 0;                      // a size for x or s where they tend to 0
  Index readings_ = 0, next_bound_ = 0, next_ray_ = 0;
  SaddlePoint earlier_;
};

}  // namespace southwell::detail
