#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "southwell/methods/group_solver.hpp"
#include "southwell/models/softmax_hessian.hpp"
#include "southwell/steps/armijo.hpp"
#include "southwell/stopping/escape.hpp"

namespace southwell {

/// A problem restricted to some of its coordinates and the intercept, solved by the steps of Tseng
/// and Yun (2009): minimise the quadratic model of the loss, then apply the Armijo rule. No exp or
/// log enters the inner loop.
class Subproblem {
 public:
  explicit Subproblem(const Problem& problem)
      : hessian_(problem.loss().outputs() > 1
                     ? std::make_unique<SoftmaxHessian>()
                     : std::make_unique<ColumnHessian>(problem.has_intercept())) {}

  /// The first members are the old ones at the rising places `kept`.
  void set_members(const Problem& problem, const Indices& members, const Indices& kept,
                   Threads& threads) {
    if (B_ && members == members_) return;
    members_ = members;
    hessian_->release(kept);
    B_ = nullptr;  // a copy is freed before the next is made
    B_ = problem.columns(members, threads);
    hessian_->set_columns(B_);
    solver_.newton.renumber(kept);
  }

  /// The members' part of the predictions.
  Vector contribution(const Vector& x, Threads& threads) const {
    return B_->multiply(gather(x, members_), threads);
  }

  /// Moves the members to x if that lowers the objective.
  void try_point(const Problem& problem, Iterate& point, Vector x, double level, Run& run) {
    select_penalties(problem);
    search(problem, point, problem.offset(),
           {gather(point.x, members_), std::move(x), level - point.level},
           {.sigma = 0, .smallest = 1}, run);
  }

  /// Moves `point` until the error has fallen by the factors in `reduction`. `base` is the part of
  /// the predictions that other coordinates and the offset give, and `products` the balanced
  /// gradient of the loss in the members, if known. If `may_escape`, returns the proof that there
  /// is no minimiser when a step gives one.
  std::optional<std::string> descend(const Problem& problem, Iterate& point, const Vector& base,
                                     std::optional<Vector> products, Accuracy reduction,
                                     bool may_escape, Run& run) {
    constexpr Index most_steps = 20;
    constexpr double usual_leeway = 0.05;
    select_penalties(problem);
    update_hessian(problem, point, usual_leeway, run);
    if (problem.loss().has_flat_parts()) products.reset();  // balanced with other weights than H's
    Accuracy accuracy;
    double work = 0, previous = infinity;
    for (Index count = 0; count < most_steps && !run.out_of_time(); ++count) {
      const double imbalance = problem.has_intercept() ? point.fit.gradient.sum() : 0;
      if (!products)
        products = B_->multiply_transposed(point.fit.gradient, run.threads) -
                   imbalance * hessian_->means();
      run.counts.derivatives += B_->cols();
      Quadratic model{*hessian_, penalties_, gather(point.x, members_),
                      *std::exchange(products, {}) + linear_};
      const double error = std::hypot(GroupSolver::error_at_origin(model, groups_),
                                      level_step(imbalance) * std::sqrt(hessian_->total_weight()));
      if (count == 0) {
        accuracy = {reduction.required * error, reduction.wanted * error, reduction.budget};
      } else if (accuracy.is_met(error, work) || (error >= previous && !gained_)) {
        break;
      } else {
        // Slow progress may be the fault of an old Hessian.
        model.slope += imbalance * hessian_->means();
        update_hessian(problem, point, error > 0.4 * previous ? 0 : usual_leeway, run);
        model.slope -= imbalance * hessian_->means();
        model.image.setZero(hessian_->image_size());
      }
      previous = error;

      const Accuracy inner = model_accuracy(problem, point, accuracy, error, work);
      work += groups_.empty() ? solver_.minimise(model, inner, run)
                              : group_solver_.minimise(model, groups_, inner, run);
      work += 3 * B_->pass_cost() + cost::loss * static_cast<double>(problem.rows());
      const Step step{model.origin, model.x,
                      level_step(imbalance) - hessian_->means().dot(model.x - model.origin)};
      const double length = search(problem, point, base, step, {.sigma = 1e-2}, run);
      damping_ = Interval{1e-12, 1}.clip(length == 1 ? 0.1 * damping_ : 2 * damping_ / length);
      if (may_escape) {
        if (auto proof = escape(problem, point, step, run)) return proof;
      }
      if (length == 0 || problem.loss().is_quadratic()) break;
    }
    return std::nullopt;
  }

 private:
  struct Step {
    Vector from, to;  // of the members
    double level;     // the change of the intercept
  };

  void select_penalties(const Problem& problem) {
    penalties_.clear();
    linear_.resize(B_->cols());
    for (const Index j : members_) {
      linear_[std::ssize(penalties_)] = problem.linear()[j];
      penalties_.push_back(problem.penalty()[j]);
    }
    groups_ = problem.groups().select(members_);
  }

  /// Rows without curvature get a share of the others', which shrinks while full steps succeed
  /// (Marquardt 1963).
  void update_hessian(const Problem& problem, const Iterate& point, double leeway, Run& run) {
    const Vector& curvature = point.fit.curvature;
    Vector damped;
    if (problem.loss().has_flat_parts()) {
      const Vector& weights = problem.loss().weights();
      double most = 0;
      for (Index i = 0; i < weights.size(); ++i)
        most = std::max(most, curvature[i] > 0 ? curvature[i] / weights[i] : 0);
      damped =
          (curvature.array() > 0).select(curvature, damping_ * (most > 0 ? most : 1) * weights);
    }
    if (hessian_->set_weights(damped.size() > 0 ? damped : curvature, leeway, run.threads))
      solver_.newton.reset();
  }

  double level_step(double imbalance) const {
    return hessian_->total_weight() > 0 ? -imbalance / hessian_->total_weight() : 0;
  }

  /// The model of a loss that is not quadratic is not worth solving much more exactly than it is
  /// true.
  static Accuracy model_accuracy(const Problem& problem, const Iterate& point, Accuracy accuracy,
                                 double error, double work) {
    accuracy.budget -= work;
    if (problem.loss().is_quadratic()) return accuracy;
    const double size = error / std::sqrt(std::abs(point.fit.value) + square(error));
    return {std::min(accuracy.required, 0.3 * error),
            std::max(0.5 * accuracy.wanted, 0.3 * size * error), accuracy.budget};
  }

  /// Takes as much of the step as the rule allows, and returns that share.
  double search(const Problem& problem, Iterate& point, const Vector& base, const Step& step,
                const Armijo& rule, Run& run) {
    Vector x = step.to;
    const auto other_change = [&] {
      double sum = groups_.change(step.from, x);
      for (Index k = 0; k < x.size(); ++k)
        sum += penalties_[k].change(step.from[k], x[k]) + linear_[k] * (x[k] - step.from[k]);
      return sum;
    };
    // Predictions are recomputed, not updated, so that no error builds up in them.
    Vector end = B_->multiply(x, run.threads);
    const Fit& now = point.fit;
    end.array() += base.array() + (point.level + step.level);
    const double predicted = std::min(now.gradient.dot(end - now.z) + other_change(), 0.0);
    const double noise =
        8 * epsilon * (std::abs(now.value) + 2 * now.gradient.cwiseProduct(now.z).lpNorm<1>());
    double change = 0;
    const double length = rule.search(1, predicted, run.counts, [&](double t) {
      if (t == 1) {
        trial_.z = end;
      } else {
        trial_.z = now.z + t * (end - now.z);
        for (Index k = 0; k < x.size(); ++k)
          x[k] = penalties_[k].box.clip(step.from[k] + t * (step.to[k] - step.from[k]));
      }
      trial_.evaluate(problem.loss());
      run.threads.spend(cost::loss * static_cast<double>(problem.rows()));
      change = trial_.value - now.value + other_change();
      return std::isfinite(trial_.gradient.sum()) ? change - noise : infinity;
    });
    gained_ = length > 0 && change < -noise;
    if (length == 0) return 0;
    scatter(x, members_, point.x);
    point.level += length * step.level;
    std::swap(point.fit, trial_);
    return length;
  }

  /// Newton's steps settle on a ray of escape if there is one, and so does x itself if all rows
  /// separate.
  std::optional<std::string> escape(const Problem& problem, const Iterate& point, const Step& step,
                                    Run& run) const {
    // A long step that gains next to nothing is suspect even if it is not quite clean.
    const bool flat =
        std::abs(trial_.value - point.fit.value) <= 1e-9 * std::abs(point.fit.value) &&
        (trial_.z - point.fit.z).cwiseAbs().maxCoeff() > 0.5;
    if (auto proof = find_escape(problem, members_, *B_, step.to - step.from, step.level,
                                 flat ? 1e-4 : 1e-10, run.threads))
      return proof;
    if (problem.loss().is_quadratic()) return std::nullopt;
    return find_escape(problem, members_, *B_, step.to, point.level, 0, run.threads);
  }

  Indices members_;
  MatrixPtr B_;
  std::vector<ScalarPenalty> penalties_;
  Vector linear_;
  Groups groups_;
  std::unique_ptr<ColumnHessian> hessian_;
  QuadraticSolver solver_;
  GroupSolver group_solver_;
  double damping_ = 0.1;
  Fit trial_;  // after a step, the fit before it
  bool gained_ = false;
};

}  // namespace southwell
