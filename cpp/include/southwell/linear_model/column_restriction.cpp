#include "southwell/linear_model/column_restriction.hpp"

#include "southwell/linear_model/hessians.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Movement measure_movement(const CoupledLoss& loss, const Vector& step) {
  Movement movement{.rising = loss.sampled_rise(step)};
  if (movement.rising > 0.01 * (step.maxCoeff() - step.minCoeff())) return movement;
  for (const auto [winner, loser] : loss.comparisons(step)) {
    movement.falling = std::max(movement.falling, step[winner] - step[loser]);
    movement.rising = std::max(movement.rising, step[loser] - step[winner]);
  }
  return movement;
}

SOUTHWELL_INLINE Movement measure_movement(const Loss& loss, Vector step) {
  if (const CoupledLoss* coupled = as_coupled(loss)) return measure_movement(*coupled, step);
  loss.remove_invariance(step);
  Movement movement;
  // No search for a ray excuses a row that explodes at this rate.
  const double hopeless = 0.01 * step.lpNorm<Eigen::Infinity>();
  for (Index i = 0; i < step.size() && !(movement.exploding > hopeless); ++i)
    movement.add(loss, i, step[i]);
  return movement;
}

SOUTHWELL_INLINE ColumnRestriction::ColumnRestriction(const Problem& problem, Fit& fit, Fit& trial)
    : fit_(fit),
      trial_(trial),
      hessian_(make_hessian(problem.loss(), problem.has_intercept(),
                            problem.matrix().has_cheap_gram())) {}

SOUTHWELL_INLINE void ColumnRestriction::select(const Problem& problem, const Indices& members,
                                                const Indices& kept, Threads& threads) {
  if (!B_ || members != members_) {
    members_ = members;
    hessian_->release(kept);
    B_ = problem.columns(members, threads, std::move(B_), kept);
    hessian_->set_columns(B_);
  }
}

SOUTHWELL_INLINE bool ColumnRestriction::update_hessian(const Problem& problem, double damping,
                                                        double allowed_drift, Threads& threads) {
  return hessian_->update(problem, fit_, damping, allowed_drift, threads);
}

SOUTHWELL_INLINE Vector ColumnRestriction::gradient(Threads& threads) const {
  return B_->multiply_transposed(fit_.gradient, threads);
}

SOUTHWELL_INLINE double ColumnRestriction::try_point(const Problem& problem, const Vector& x,
                                                     double shifted, Threads& threads) {
  trial_.z.resize(0);  // so that two are never held
  trial_.z = B_->multiply(x, threads);
  trial_.z.array() += problem.offset().array() + shifted;
  trial_.evaluate(problem.loss());
  threads.spend(cost::loss * static_cast<double>(B_->rows()));
  return std::isfinite(trial_.u) ? trial_.value : infinity;
}

SOUTHWELL_INLINE Vector ColumnRestriction::model_slopes(const Problem& problem, double gap) const {
  const Loss& loss = problem.loss();
  const Vector &weights = hessian_->weights(), &h = fit_.curvature;
  Vector v = fit_.z - trial_.z;
  loss.remove_invariance(v);
  v.array() *= weights.array();
  loss.balance(v, weights);
  v += trial_.gradient - fit_.gradient;
  // Under an exponential, the curvature is about the room that a slope has in the dual's domain.
  const auto within = v.array().min(0.5 * h.array()).max(-0.5 * h.array());
  const double squares =
      (within.square() / h.array().max(std::numeric_limits<double>::min())).sum();
  const double lost = (v.array() - within).abs().sum();
  if (!(squares / 2 + 10 * lost / fit_.abs_u * std::abs(fit_.value) <= gap)) return {};
  v = within;
  loss.balance(v, h);
  v += fit_.gradient;
  const Vector steps = problem.class_intercepts() > 0 ? loss.intercept_steps(v, h) : Vector();
  if (steps.size() == 0) return v;
  Vector change = (loss.by_output(h).array().rowwise() * steps.transpose().array()).reshaped();
  loss.balance(change, h);
  return v + change;
}

SOUTHWELL_INLINE std::optional<Movement> ColumnRestriction::movement(const Problem& problem,
                                                                     const Vector& step,
                                                                     double intercept_step,
                                                                     Threads& threads) const {
  return measure_movement(problem.loss(), B_->multiply(step, threads).array() + intercept_step);
}

SOUTHWELL_INLINE double ColumnRestriction::step_cost() const {
  return 3 * B_->pass_cost() + cost::loss * static_cast<double>(B_->rows());
}

}  // namespace southwell::detail
