#pragma once

#include <optional>
#include <string>
#include <utility>

#include "southwell/methods/quadratic_solver.hpp"
#include "southwell/models/column_hessian.hpp"
#include "southwell/steps/armijo.hpp"
#include "southwell/stopping/escape.hpp"

namespace southwell {

/// A problem restricted to some of its coordinates and the intercept, solved by the steps of Tseng
/// and Yun (2009): minimise the quadratic model of the loss, then apply the Armijo rule. No exp or
/// log enters the inner loop.
class Subproblem {
 public:
  explicit Subproblem(bool intercept) : hessian_(intercept) {}

  /// The first members are the old ones at the rising places `kept`.
  void set_members(const Problem& problem, const Indices& members, const Indices& kept,
                   Threads& threads) {
    if (B_ && members == members_) return;
    members_ = members;
    hessian_.release(kept);
    B_ = nullptr;  // a copy is freed before the next is made
    B_ = problem.columns(members, threads);
    hessian_.set_columns(B_);
    solver_.newton.renumber(kept);
  }

  /// The members' part of the predictions.
  Vector contribution(const Vector& x, Threads& threads) const {
    return B_->multiply(gather(x, members_), threads);
  }

  /// Moves `point` until the error has fallen by the factors in `reduction`. `base` is the part of
  /// the predictions that other coordinates and the offset give, and `products` the gradient of the
  /// loss in the members, if known. If `may_escape`, returns the proof that there is no minimiser
  /// when a step gives one.
  std::optional<std::string> descend(const Problem& problem, Iterate& point, const Vector& base,
                                     std::optional<Vector> products, Accuracy reduction,
                                     bool may_escape, Run& run) {
    constexpr Index most_steps = 20;
    constexpr double usual_leeway = 0.05;
    std::vector<ScalarPenalty> penalties;
    penalties.reserve(members_.size());
    for (const Index j : members_) penalties.push_back(problem.penalty()[j]);
    update_hessian(point, usual_leeway, run);
    Accuracy accuracy;
    double work = 0, previous = infinity;
    for (Index step = 0; step < most_steps && !run.out_of_time(); ++step) {
      Quadratic model{hessian_, penalties, gather(point.x, members_),
                      slope(problem, point, std::exchange(products, {}), run)};
      const double error = std::hypot(model.error_at_origin(), level_error(problem, point));
      if (step == 0)
        accuracy = {reduction.required * error, reduction.wanted * error, reduction.budget};
      if (step > 0) {
        if (accuracy.is_met(error, work) || (error >= previous && !gained_)) break;
        // Slow progress may be the fault of an old Hessian.
        update_hessian(point, error > 0.4 * previous ? 0 : usual_leeway, run);
        model.image.setZero(hessian_.image_size());
      }
      previous = error;

      // The model of any other loss is not worth solving much more exactly than it is true.
      Accuracy inner{accuracy.required, accuracy.wanted, accuracy.budget - work};
      if (!problem.loss().is_quadratic()) {
        const double size = error / std::sqrt(std::abs(point.fit.value) + square(error));
        inner.wanted = std::max(0.5 * accuracy.wanted, 0.3 * size * error);
        inner.required = std::min(accuracy.required, 0.3 * error);
      }
      work += solver_.minimise(model, inner, run) + 3 * B_->pass_cost() +
              cost::loss * static_cast<double>(problem.rows());
      const double level_step =
          problem.has_intercept()
              ? point.fit.intercept_step() - hessian_.means().dot(model.x - model.origin)
              : 0;
      const bool moved = search(problem, point, base, model, level_step, run);
      if (may_escape) {
        if (auto proof = escape(problem, point, model, level_step, run)) return proof;
      }
      if (!moved || problem.loss().is_quadratic()) break;
    }
    return std::nullopt;
  }

 private:
  void update_hessian(const Iterate& point, double leeway, Run& run) {
    if (hessian_.set_weights(point.fit.curvature, leeway, run.threads)) solver_.newton.reset();
  }

  Vector slope(const Problem& problem, const Iterate& point, std::optional<Vector> products,
               Run& run) const {
    if (!products) {
      const Fit& fit = point.fit;
      products = B_->multiply_transposed(
          problem.has_intercept() ? fit.balanced_gradient() : fit.gradient, run.threads);
      run.counts.derivatives += B_->cols();
    }
    for (Index k = 0; k < B_->cols(); ++k) (*products)[k] += problem.linear()[members_[k]];
    return std::move(*products);
  }

  static double level_error(const Problem& problem, const Iterate& point) {
    return problem.has_intercept()
               ? point.fit.intercept_step() * std::sqrt(point.fit.curvature.sum())
               : 0;
  }

  /// The Armijo rule towards the model's minimiser. Returns false if no step was accepted.
  bool search(const Problem& problem, Iterate& point, const Vector& base, const Quadratic& model,
              double level_step, Run& run) {
    Vector x = model.x;
    const auto other_change = [&] {
      double sum = 0;
      for (Index k = 0; k < x.size(); ++k) {
        sum += model.penalties[k].change(model.origin[k], x[k]) +
               problem.linear()[members_[k]] * (x[k] - model.origin[k]);
      }
      return sum;
    };
    // Predictions are recomputed, not updated, so that no error builds up in them.
    const Vector end = (base + B_->multiply(x, run.threads)).array() + (point.level + level_step);
    const Fit& now = point.fit;
    const double predicted = std::min(now.gradient.dot(end - now.z) + other_change(), 0.0);
    const double noise =
        8 * epsilon *
        (std::abs(now.value) +
         now.gradient.cwiseAbs().dot(now.z.cwiseAbs() + end.cwiseAbs().cwiseMin(now.z.cwiseAbs())));
    double change = 0;
    const double length = Armijo{.sigma = 1e-2}.search(1, predicted, run.counts, [&](double t) {
      trial_.z = end;
      if (t < 1) {
        trial_.z = now.z + t * (end - now.z);
        for (Index k = 0; k < x.size(); ++k) {
          x[k] = model.penalties[k].box.clip(model.origin[k] + t * (model.x[k] - model.origin[k]));
        }
      }
      trial_.evaluate(problem.loss());
      run.threads.spend(cost::loss * static_cast<double>(problem.rows()));
      change = trial_.value - now.value + other_change();
      return change - noise;
    });
    gained_ = length > 0 && change < -noise;
    if (length == 0) return false;
    scatter(x, members_, point.x);
    point.level += length * level_step;
    std::swap(point.fit, trial_);
    return true;
  }

  /// Newton's steps settle on a ray of escape if there is one, and so does x itself if all rows
  /// separate.
  std::optional<std::string> escape(const Problem& problem, const Iterate& point,
                                    const Quadratic& model, double level_step, Run& run) const {
    const Vector step = model.x - model.origin;
    // A long step that gains next to nothing is suspect even if it is not quite clean.
    const bool flat =
        std::abs(trial_.value - point.fit.value) <= 1e-9 * std::abs(point.fit.value) &&
        (trial_.z - point.fit.z).cwiseAbs().maxCoeff() > 0.5;
    if (auto proof =
            find_escape(problem, members_, *B_, step, level_step, flat ? 1e-4 : 1e-10, run.threads))
      return proof;
    if (problem.loss().is_quadratic()) return std::nullopt;
    return find_escape(problem, members_, *B_, model.x, point.level, 0, run.threads);
  }

  Indices members_;
  MatrixPtr B_;
  ColumnHessian hessian_;
  QuadraticSolver solver_;
  Fit trial_;  // after a step, the fit before it
  bool gained_ = false;
};

}  // namespace southwell
