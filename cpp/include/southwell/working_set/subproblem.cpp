#include "southwell/working_set/subproblem.hpp"

#include "southwell/proofs/ray_candidates.hpp"
#include "southwell/quadratic/concave_solver.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Subproblem::Subproblem(const Problem& problem, Point& point)
    : point_(point),
      rows_(point.restriction(problem)),
      policy_(problem.step_policy()),
      has_cheap_trials_(point.costs(problem).has_cheap_visits()),
      trust_(policy_) {}

SOUTHWELL_INLINE void Subproblem::set_members(const Problem& problem, const Indices& members,
                                              const Indices& kept, Threads& threads) {
  rows_->select(problem, members, kept, threads);
  if (members != members_) {
    solver_.newton.renumber(kept);
    group_solver_.renumber(kept);
  }
  members_ = members;
  penalties_.clear();
  linear_.resize(std::ssize(members));
  for (const Index j : members) {
    linear_[std::ssize(penalties_)] = problem.linear()[j];
    penalties_.push_back(problem.penalty()[j]);
    // The rounding that is left of a constant column must not be fitted.
    if (problem.norm(j) > 0 || problem.shift(j) == 0) continue;
    const double best = penalties_.back().minimiser(0, problem.linear()[j], 0);
    if (std::isfinite(best)) penalties_.back().box = {best, best};
  }
  groups_ = problem.groups().select(members);
}

SOUTHWELL_INLINE void Subproblem::try_beyond(const Problem& problem, const Start& earlier,
                                             double stride, Run& run) {
  extend(problem, gather(earlier.x.value_or(point_.x), members_), stride,
         stride * (point_.shifted_intercept - earlier.intercept.value_or(0)), run);
}

SOUTHWELL_INLINE void Subproblem::descend(const Problem& problem, std::optional<Vector> gradient,
                                          Accuracy reduction, const RayWatch& watch, Run& run) {
  constexpr Index most_steps = 20;   // after so many, a new working set is the better hope
  constexpr double slow_rate = 0.4;  // of the error in a step, beyond what drift explains
  const CentredHessian& H = rows_->hessian();
  update_hessian(problem, trust_.damping() < 1 ? allowed_drift(reduction.wanted) : 0, run);
  // They were balanced with the true curvature, and H may be damped.
  if (problem.has_intercept() && !policy_.is_model_exact) gradient.reset();
  Accuracy accuracy;
  double work = 0, previous = infinity;
  for (Index count = 0; count < most_steps && !run.out_of_time(); ++count) {
    const RowSums sums = point_.step_sums(problem);
    const double imbalance = problem.has_intercept() ? sums.u : 0;
    if (!gradient) gradient = rows_->gradient(run.threads) - imbalance * H.means();
    run.counts.derivatives += std::ssize(members_);
    for (Index k = 0; k < std::ssize(concave_); ++k)
      penalties_[k].l1 = concave_[k].slope(point_.x[members_[k]]);
    Quadratic model{rows_->hessian(), penalties_, gather(point_.x, members_), *gradient + linear_};
    gradient.reset();
    const double error = std::hypot(GroupSolver::error_at_origin(model, groups_),
                                    intercept_step(imbalance) * std::sqrt(H.total_weight()));
    if (count == 0) {
      accuracy = {reduction.required * error, reduction.wanted * error, reduction.budget};
    } else if (accuracy.is_met(error, work) || (error >= previous && gain_ == 0)) {
      // A light row with long entries can void an old Hessian without changing its weights much.
      if (count == 1 && !accuracy.is_met(error, work)) update_hessian(problem, 0, run);
      break;
    } else {
      // Slow progress may be the fault of an old Hessian.
      model.slope += imbalance * H.means();
      update_hessian(
          problem, error > slow_rate * previous ? 0 : allowed_drift(accuracy.wanted / error), run);
      model.slope -= imbalance * H.means();
      model.image.setZero(H.image_size());
    }
    if (count > 0) trust_.note_errors(previous, error);
    previous = error;

    trust_.impose_radius(problem, members_, model);
    // A model that is solved in full can give the dual point, once its own error is small.
    const bool may_be_last = !policy_.is_model_exact && trust_.may_be_last(error, reduction.gap);
    const double fine = reduction.model_share * reduction.gap / std::sqrt(std::abs(point_.loss()));
    Accuracy inner = may_be_last ? Accuracy{fine, fine, 0} : model_accuracy(accuracy, error, work);
    inner.gap = may_be_last || policy_.is_model_exact ? reduction.gap : 0;
    inner.model_share = reduction.model_share;
    const double solving = minimise(model, inner, run);
    solving_ = {solving, solving_[0]};
    work += solving + rows_->step_cost();
    const Step step{model.origin, model.x,
                    intercept_step(imbalance) - H.means().dot(model.x - model.origin)};
    const double noise = rounding(problem, model.origin, sums);
    const StepOutcome outcome = take(problem, model, step, imbalance, noise, run);
    trust_.learn(outcome, model, penalties_);
    if (may_be_last && outcome.length == 1)
      point_.model_slopes = rows_->model_slopes(problem, reduction.gap);
    const bool is_last = point_.model_slopes.size() > 0;
    if (may_be_last) trust_.note_last(is_last, error, reduction.gap, solving / rows_->step_cost());
    if (is_last) return;
    if (watch && shows_ray(problem, step, watch, run)) return;
    // A step that leaps a hump of the penalty cannot be shortened. One on its tangents can.
    majorises_ = outcome.length < 1 && takes_exact_steps();
    if (majorises_) previous = infinity;
    if ((outcome.length == 0 || policy_.is_model_exact) && !majorises_) break;
    if (policy_.is_model_smooth && has_cheap_trials_ && outcome.gain > noise_margin * noise)
      extrapolate(problem, step, outcome, run);
  }
}

SOUTHWELL_INLINE double Subproblem::minimise(Quadratic& model, const Accuracy& accuracy, Run& run) {
  if (takes_exact_steps()) return ConcaveSolver(model, concave_, run).minimise(solver_, accuracy);
  return groups_.empty() ? solver_.minimise(model, accuracy, run)
                         : group_solver_.minimise(model, groups_, accuracy, run);
}

SOUTHWELL_INLINE void Subproblem::extend(const Problem& problem, const Vector& earlier,
                                         double stride, double intercept_step, Run& run) {
  Step step{gather(point_.x, members_), earlier, intercept_step};
  for (Index k = 0; k < earlier.size(); ++k) {
    const double x = step.from[k];
    step.to[k] = penalties_[k].smooth_piece(x).clip(x + stride * (x - earlier[k]));
  }
  search(problem, step, 0, 0, {.smallest = 1}, run);
}

SOUTHWELL_INLINE void Subproblem::update_hessian(const Problem& problem, double allowed_drift,
                                                 Run& run) {
  is_fresh_ = rows_->update_hessian(problem, trust_.damping(), allowed_drift, run.threads);
  if (!is_fresh_) return;
  solver_.reset();
  group_solver_.reset();
}

SOUTHWELL_INLINE double Subproblem::allowed_drift(double need) const {
  const CentredHessian& H = rows_->hessian();
  const double renewal = H.renewal_cost() + solver_.newton.renewal_cost(H);
  // The dearer of two solves may have paid for a factor.
  return ModelTrust::allowed_drift(need,
                                   renewal / (rows_->step_cost() + std::ranges::min(solving_)));
}

SOUTHWELL_INLINE double Subproblem::rounding(const Problem& problem, const Vector& x,
                                             const RowSums& sums) const {
  double squares = 0;
  for (Index k = 0; k < x.size(); ++k) squares += square(problem.norm(members_[k]) * x[k]);
  const double terms_norm = std::sqrt(squares / problem.loss().total_weight());
  return 8 * epsilon * (std::abs(point_.loss()) + 2 * sums.abs_uz + terms_norm * sums.abs_u);
}

SOUTHWELL_INLINE double Subproblem::intercept_step(double imbalance) const {
  return RowSums{imbalance, rows_->hessian().total_weight()}.intercept_step();
}

SOUTHWELL_INLINE Accuracy Subproblem::model_accuracy(Accuracy accuracy, double error,
                                                     double work) const {
  constexpr double costly_step = 5e4;  // below it, a rough solve saves nothing
  constexpr double margin = 0.5;       // so that the true error meets the target too
  constexpr double forcing = ModelTrust::largest_forcing;
  accuracy.budget = has_cheap_trials_ ? accuracy.budget - work : infinity;
  if (policy_.is_model_exact) return accuracy;
  // Newton's method squares the relative error at best.
  const double relative = error / std::sqrt(std::abs(point_.loss()) + square(error));
  const bool may_be_rough = policy_.takes_inexact_steps && rows_->step_cost() > costly_step;
  const double useless = may_be_rough ? error * trust_.forcing() : 0;
  return {std::max(std::min(accuracy.required, forcing * error), useless),
          std::max({margin * accuracy.wanted, forcing * relative * error, useless}),
          accuracy.budget};
}

SOUTHWELL_INLINE double Subproblem::search(const Problem& problem, const Step& step, double slope,
                                           double noise, const Armijo& rule, Run& run) {
  Vector x = step.to;
  const auto other_change = [&] {
    double sum = groups_.change(step.from, x);
    for (Index k = 0; k < x.size(); ++k) {
      const double from = step.from[k];
      sum += linear_[k] * (x[k] - from) +
             (concave_.empty() ? penalties_[k].change(from, x[k])
                               : concave_[k].change(from, x[k]) +
                                     ScalarPenalty{0, penalties_[k].l2, {}}.change(from, x[k]));
    }
    return sum;
  };
  double change = 0;
  const double predicted = slope == 0 ? 0 : std::min(slope + other_change(), 0.0);
  if (-predicted < noise) noise *= noise_margin;
  const double length = rule.search(1, predicted, run.counts, [&](double t) {
    for (Index k = 0; t < 1 && k < x.size(); ++k)
      x[k] = penalties_[k].box.clip(step.from[k] + t * (step.to[k] - step.from[k]));
    change =
        rows_->try_point(problem, x, point_.shifted_intercept + t * step.intercept, run.threads) -
        point_.loss() + other_change();
    return change - noise;
  });
  gain_ = length > 0 && change < -noise ? -change : 0;
  if (length == 0) return 0;
  scatter(x, members_, point_.x);
  point_.shifted_intercept += length * step.intercept;
  rows_->accept();
  return length;
}

SOUTHWELL_INLINE StepOutcome Subproblem::take(const Problem& problem, const Quadratic& model,
                                              const Step& step, double imbalance, double noise,
                                              Run& run) {
  const Vector change = step.to - step.from;
  const double intercept_slope = imbalance * intercept_step(imbalance), before = point_.loss();
  const double slope = (model.slope - linear_).dot(change) + intercept_slope;
  Armijo rule{.sigma = sufficient_decrease};
  if (takes_exact_steps()) rule.smallest = rule.beta;
  const double length = search(problem, step, slope, noise, rule, run);
  if (policy_.is_model_exact) return {length, gain_, 0, 0};
  const double curvature =
      model.hessian.pairing(change, model.image).dot(model.image) - intercept_slope;
  return {length, gain_, curvature, point_.loss() - before - slope - curvature / 2};
}

SOUTHWELL_INLINE void Subproblem::extrapolate(const Problem& problem, const Step& step,
                                              const StepOutcome& outcome, Run& run) {
  const double further = ModelTrust::extrapolation(outcome, is_fresh_);
  if (further == 0) return;
  extend(problem, step.from, further, further * step.intercept, run);
  gain_ += outcome.gain;
}

SOUTHWELL_INLINE bool Subproblem::shows_ray(const Problem& problem, const Step& step,
                                            const RayWatch& watch, Run& run) const {
  const auto offer = [&](Vector direction, double intercept, bool gained_little) {
    const auto ray = step_candidate(problem, *rows_, {members_, std::move(direction), intercept},
                                    gained_little, run.threads);
    return ray && watch(*ray);
  };
  constexpr double little = 1e-9;  // of the loss; a long step that gains no more is suspect
  return offer(step.to - step.from, step.intercept, gain_ <= little * std::abs(point_.loss())) ||
         (!policy_.is_model_exact && offer(step.to, point_.shifted_intercept, false));
}

}  // namespace southwell::detail
