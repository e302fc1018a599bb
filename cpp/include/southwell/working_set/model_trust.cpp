#include "southwell/working_set/model_trust.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double ModelTrust::allowed_drift(double need, double renewal) {
  constexpr double error_per_drift = 3;  // that a step under an old Hessian leaves
  constexpr double fresh_digits = 3;     // that a step under a fresh one gains
  constexpr double most_digits = 12;
  const double digits = Interval{0, most_digits}.clip(-std::log10(need));
  const double steps = 1 + digits / fresh_digits + renewal;
  return std::pow(10, -digits / steps) / error_per_drift;
}

SOUTHWELL_INLINE void ModelTrust::note_last(bool was_last, double error, double gap, double steps) {
  constexpr double costly = 4;  // below it, a further rough step costs as much as a vain hope
  constexpr double caution = 3, recovery = 0.8;
  if (was_last || steps < costly) {
    untruth_ = std::max(recovery * untruth_, least_untruth);
  } else {
    untruth_ = caution * std::sqrt(gap) / error;
  }
}

SOUTHWELL_INLINE void ModelTrust::impose_radius(const Problem& problem, const Indices& members,
                                                Quadratic& model) const {
  for (Index k = 0; radius_ < infinity && k < model.size(); ++k) {
    ScalarPenalty& penalty = model.penalties[k];
    const double x = model.x[k];
    if (x == 0 || penalty.l1 == 0) continue;
    const double entry = problem.typical_entry(members[k]);
    if (!(std::abs(x) * entry > radius_)) continue;
    const double asked = penalty.minimiser(x, model.slope[k], model.hessian.diagonal()[k]) - x;
    const double longest_step = std::max(radius_, std::log1p(std::abs(asked) * entry)) / entry;
    if (x > 0) penalty.box.lower = std::max(penalty.box.lower, x - longest_step);
    if (x < 0) penalty.box.upper = std::min(penalty.box.upper, x + longest_step);
  }
}

SOUTHWELL_INLINE void ModelTrust::learn(const StepOutcome& step, const Quadratic& model,
                                        const std::vector<ScalarPenalty>& penalties) {
  constexpr double poor_fit = 0.25;  // of the gain: the usual test of a trust region
  constexpr double radius_growth = 3;
  adapt_damping(step.length);
  bool was_limited = false;
  for (Index k = 0; k < model.size(); ++k)
    was_limited |= !model.is_free(k) && penalties[k].is_smooth_at(model.x[k]);
  if (step.length < 1 || (step.gain > 0 && step.model_error > poor_fit * step.gain)) {
    radius_ = first_radius_;
  } else if (was_limited) {
    radius_ *= radius_growth;
  }
}

SOUTHWELL_INLINE double ModelTrust::extrapolation(const StepOutcome& step, bool is_fresh) {
  constexpr double least_bend = 0.1;  // of the model's, since the fitted term may cancel it
  constexpr double worthwhile = 0.2;  // a smaller change gains under 4%, and costs a trial
  constexpr Interval trusted{-0.5, 1};
  const double power = is_fresh ? 3 : 2;
  const double bend = std::max(step.curvature + power * (power - 1) * step.model_error,
                               least_bend * step.curvature);
  const double further = trusted.clip(-power * step.model_error / bend);
  return step.length == 1 && std::abs(further) > worthwhile ? further : 0;
}

SOUTHWELL_INLINE void ModelTrust::adapt_damping(double length) {
  constexpr double memory = 0.98;  // of about fifty steps
  constexpr double many_short = 10, slow_growth = 4, decay = 0.1;
  constexpr Interval range{1e-12, 1};  // positive, so that it can grow again
  short_steps_ = memory * short_steps_ + (length < 1 ? 1 : 0);
  const double growth = std::min(2 / length, short_steps_ > many_short ? slow_growth : infinity);
  damping_ = range.clip(damping_ * (length == 1 ? decay : growth));
}

}  // namespace southwell::detail
