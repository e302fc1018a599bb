#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "southwell/methods/group_solver.hpp"
#include "southwell/steps/armijo.hpp"
#include "southwell/stopping/escape.hpp"

namespace southwell::detail {

/// A problem restricted to some of its coordinates and the intercept, solved by the steps of Tseng
/// and Yun (2009): minimise the quadratic model of the loss, then apply the Armijo rule. No exp or
/// log enters the inner loop.
class Subproblem {
 public:
  /// It moves `point`, which must outlive it. Unless it is `partial`, all other coordinates are 0.
  Subproblem(const Problem& problem, Point& point, bool partial = false)
      : point_(point), rows_(point.restriction(problem, partial)) {}

  /// The first members are the old ones at the rising places `kept`. Call it again whenever the
  /// penalties have changed, or something else has moved the point.
  void set_members(const Problem& problem, const Indices& members, const Indices& kept,
                   Threads& threads) {
    rows_->select(problem, members, kept, threads);
    if (members != members_) solver_.newton.renumber(kept);
    for (Index k = 0; k < std::ssize(kept); ++k) {  // the factor has the l2 weights built in
      if (penalties_[kept[k]].l2 != problem.penalty()[members[k]].l2) solver_.newton.reset();
    }
    members_ = members;
    penalties_.clear();
    linear_.resize(std::ssize(members));
    for (const Index j : members) {
      linear_[std::ssize(penalties_)] = problem.linear()[j];
      penalties_.push_back(problem.penalty()[j]);
    }
    groups_ = problem.groups().select(members);
  }

  /// Moves the members to x if that lowers the objective.
  void try_point(const Problem& problem, Vector x, double level, Run& run) {
    search(problem, {gather(point_.x, members_), std::move(x), level - point_.level}, 0, 0,
           {.smallest = 1}, run);
  }

  /// Moves the point until the error has fallen by the factors in `reduction`. `products` is the
  /// balanced gradient of the loss in the members, if known. If `may_escape`, returns the proof
  /// that there is no minimiser when a step gives one.
  std::optional<std::string> descend(const Problem& problem, std::optional<Vector> products,
                                     Accuracy reduction, bool may_escape, Run& run) {
    constexpr Index most_steps = 20;
    const CentredHessian& H = rows_->hessian();
    update_hessian(problem, damping_ < 1 ? leeway(reduction.wanted) : 0, run);
    // They were balanced with the true curvature, and H may be damped.
    if (problem.has_intercept() && !problem.loss().is_quadratic()) products.reset();
    Accuracy accuracy;
    double work = 0, previous = infinity;
    for (Index count = 0; count < most_steps && !run.out_of_time(); ++count) {
      const RowSums sums = point_.step_sums(problem);
      const double imbalance = problem.has_intercept() ? sums.u : 0;
      if (!products) products = rows_->gradient(run.threads) - imbalance * H.means();
      run.counts.derivatives += std::ssize(members_);
      Quadratic model{rows_->hessian(), penalties_, gather(point_.x, members_),
                      *products + linear_};
      products.reset();
      const double error = std::hypot(GroupSolver::error_at_origin(model, groups_),
                                      level_step(imbalance) * std::sqrt(H.total_weight()));
      if (count == 0) {
        accuracy = {reduction.required * error, reduction.wanted * error, reduction.budget};
      } else if (accuracy.is_met(error, work) || (error >= previous && gain_ == 0)) {
        // A light row with long entries can void an old Hessian without changing its weights much.
        if (count == 1 && !accuracy.is_met(error, work)) update_hessian(problem, 0, run);
        break;
      } else {
        // Slow progress may be the fault of an old Hessian.
        model.slope += imbalance * H.means();
        update_hessian(problem, error > 0.4 * previous ? 0 : leeway(accuracy.wanted / error), run);
        model.slope -= imbalance * H.means();
        model.image.setZero(H.image_size());
      }
      if (count > 0) contraction_ = error / previous;
      previous = error;

      if (problem.loss().is_exponential() && !problem.cluster()) limit_retreats(problem, model);
      const Accuracy inner = model_accuracy(problem, accuracy, error, work);
      work += groups_.empty() ? solver_.minimise(model, inner, run)
                              : group_solver_.minimise(model, groups_, inner, run);
      work += rows_->step_cost();
      const Vector change = model.x - model.origin;
      const Step step{model.origin, model.x, level_step(imbalance) - H.means().dot(change)};
      const double slope = (model.slope - linear_).dot(change) + imbalance * level_step(imbalance);
      const double noise =
          8 * epsilon *
          (std::abs(point_.loss()) + 2 * sums.abs_uz + reach(problem, model.origin) * sums.abs_u);
      const double length = search(problem, step, slope, noise, {.sigma = 1e-2}, run);
      // The damping shrinks while full steps succeed (Marquardt 1963).
      damping_ = Interval{1e-12, 1}.clip(length == 1 ? 0.1 * damping_ : 2 * damping_ / length);
      if (auto proof = may_escape ? escape(problem, step, run) : std::nullopt) return proof;
      if (length == 0 || problem.loss().is_quadratic()) break;
    }
    return std::nullopt;
  }

 private:
  struct Step {
    Vector from, to;  // of the members
    double level;     // the change of the intercept
  };

  void update_hessian(const Problem& problem, double leeway, Run& run) {
    if (rows_->update_hessian(problem, damping_, leeway, run.threads)) solver_.reset();
  }

  /// The size of the terms that sum to a prediction, which may cancel but leave their rounding.
  double reach(const Problem& problem, const Vector& x) const {
    double sum = 0;
    for (Index k = 0; k < x.size(); ++k) sum += square(problem.norm(members_[k]) * x[k]);
    return std::sqrt(sum / problem.loss().total_weight());
  }

  /// By how much the curvature may drift before the Hessian is rebuilt, if the error must yet fall
  /// by the factor `need`. A step under a drifted Hessian cuts the error to about three times the
  /// drift, and one under a fresh Hessian gains about three digits.
  double leeway(double need) const {
    const CentredHessian& H = rows_->hessian();
    const double renewal = H.renewal_cost() + solver_.newton.renewal_cost(H);
    const double digits = -std::log10(Interval{1e-12, 1}.clip(need));
    const double steps = 1 + digits / 3 + 1 * renewal / rows_->step_cost();
    return std::min(0.1, std::pow(10, -digits / steps) / 3);
  }

  double level_step(double imbalance) const {
    return RowSums{imbalance, rows_->hessian().total_weight()}.intercept_step();
  }

  /// Rows that are fitted well have next to no curvature, so the model would let a penalty undo
  /// their fit in one step. A coordinate may go towards 0 only so far as changes its typical row by
  /// a few units, or by the log of what it asks for, which is exact for one exponential.
  void limit_retreats(const Problem& problem, Quadratic& model) const {
    const double rows = static_cast<double>(problem.rows()) / problem.loss().total_weight();
    for (Index k = 0; k < model.size(); ++k) {
      ScalarPenalty& penalty = model.penalties[k];
      const double x = model.x[k];
      if (x == 0 || penalty.l1 == 0) continue;
      const auto stored = static_cast<double>(problem.matrix().stored(members_[k]));
      const double entry = problem.norm(members_[k]) * std::sqrt(rows / stored);
      if (!(std::abs(x) * entry > 1.5)) continue;
      const double asked = penalty.minimiser(x, model.slope[k], model.hessian.diagonal()[k]) - x;
      const double reach = std::max(1.5, std::log1p(std::abs(asked) * entry)) / entry;
      if (x > 0) penalty.box.lower = std::max(penalty.box.lower, x - reach);
      if (x < 0) penalty.box.upper = std::min(penalty.box.upper, x + reach);
    }
  }

  /// The model of a loss that is not quadratic is not worth solving much more exactly than it is
  /// true, which the last step shows (Eisenstat and Walker 1996).
  Accuracy model_accuracy(const Problem& problem, Accuracy accuracy, double error,
                          double work) const {
    accuracy.budget = rows_->step_cost() == infinity ? infinity : accuracy.budget - work;
    if (problem.loss().is_quadratic()) return accuracy;
    const double size = error / std::sqrt(std::abs(point_.loss()) + square(error));
    const double useless = error * std::min(0.5 * square(contraction_), 0.3);
    return {std::max(std::min(accuracy.required, 0.3 * error), useless),
            std::max({0.5 * accuracy.wanted, 0.3 * size * error, useless}), accuracy.budget};
  }

  /// Takes as much of the step as the rule allows, and returns that share. `slope` is the loss's
  /// along the step, and changes below `noise` are lost in rounding.
  double search(const Problem& problem, const Step& step, double slope, double noise,
                const Armijo& rule, Run& run) {
    Vector x = step.to;
    const auto other_change = [&] {
      double sum = groups_.change(step.from, x);
      for (Index k = 0; k < x.size(); ++k)
        sum += penalties_[k].change(step.from[k], x[k]) + linear_[k] * (x[k] - step.from[k]);
      return sum;
    };
    double change = 0;
    const double predicted = slope == 0 ? 0 : std::min(slope + other_change(), 0.0);
    // Values cannot judge so small a step, and some losses round worse than `noise` says.
    if (-predicted < noise) noise *= 1000;
    const double length = rule.search(1, predicted, run.counts, [&](double t) {
      for (Index k = 0; t < 1 && k < x.size(); ++k)
        x[k] = penalties_[k].box.clip(step.from[k] + t * (step.to[k] - step.from[k]));
      change = rows_->try_point(problem, x, point_.level + t * step.level, run.threads) -
               point_.loss() + other_change();
      return change - noise;
    });
    gain_ = length > 0 && change < -noise ? -change : 0;
    if (length == 0) return 0;
    scatter(x, members_, point_.x);
    point_.level += length * step.level;
    rows_->accept();
    return length;
  }

  /// Newton's steps settle on a ray of escape if there is one, and so does x itself if all rows
  /// separate.
  std::optional<std::string> escape(const Problem& problem, const Step& step, Run& run) const {
    const bool gained_little = gain_ <= 1e-9 * std::abs(point_.loss());
    if (auto proof = find_escape(problem, members_, *rows_, step.to - step.from, step.level,
                                 gained_little, run.threads))
      return proof;
    if (problem.loss().is_quadratic()) return std::nullopt;
    return find_escape(problem, members_, *rows_, step.to, point_.level, false, run.threads);
  }

  Point& point_;
  std::unique_ptr<Restriction> rows_;
  Indices members_;
  std::vector<ScalarPenalty> penalties_;
  Vector linear_;
  Groups groups_;
  QuadraticSolver solver_;
  GroupSolver group_solver_;
  double damping_ = 0.1;
  double contraction_ = 0;  // of the error, by the last step that was measured
  double gain_ = 0;         // of the last step, or 0 if that was within rounding
};

}  // namespace southwell::detail
