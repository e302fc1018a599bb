#pragma once

#include "southwell/linear_model/problem.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// How a step on the quadratic model of a loss turned out.
struct StepOutcome {
  double length;       // the share of the step that the line search took
  double gain;         // in the objective, or 0 if that was within rounding
  double curvature;    // of the model along the step
  double model_error;  // by how much the loss came out above its model
};

/// How far the quadratic model of a loss can be trusted, as learnt from the steps so far.
class ModelTrust {
 public:
  explicit ModelTrust(const StepPolicy& policy) : first_radius_(policy.trust_radius) {}

  /// See `Fit::damped_curvature`.
  double damping() const { return damping_; }

  /// By what share the curvature may drift before the Hessian is rebuilt, if the error must yet
  /// fall by the factor `need` and rebuilding costs as much as `renewal` steps.
  static double allowed_drift(double need, double renewal) {
    constexpr double error_per_drift = 3;  // that a step under an old Hessian leaves
    constexpr double fresh_digits = 3;     // that a step under a fresh one gains
    constexpr double most_digits = 12, most_drift = 0.1;
    const double digits = Interval{0, most_digits}.clip(-std::log10(need));
    const double steps = 1 + digits / fresh_digits + renewal;
    return std::min(most_drift, std::pow(10, -digits / steps) / error_per_drift);
  }

  /// The share of the error below which solving the model is wasted (Eisenstat and Walker 1996,
  /// choice 2).
  double forcing() const { return std::min(0.5 * square(contraction_), largest_forcing); }
  void note_errors(double before, double after) { contraction_ = after / before; }
  /// A model is always solved at least this well.
  static constexpr double largest_forcing = 0.3;

  /// Rows that are fitted well have next to no curvature, so the model would let a penalty undo
  /// their fit in one step. A coordinate may go towards 0 only so far as changes its typical row by
  /// the trust radius, or by the log of what it asks for, which is exact for one exponential.
  void impose_radius(const Problem& problem, const Indices& members, Quadratic& model) const {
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

  /// `model` is at its minimiser, and `penalties` are the true ones.
  void learn(const StepOutcome& step, const Quadratic& model,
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

  /// By what share a full step is worth lengthening or shortening, or 0. The model's error is put
  /// down to a cubic term, or to a square one if the Hessian is old. Early steps on an exponential
  /// fall well short.
  static double extrapolation(const StepOutcome& step, bool is_fresh) {
    constexpr double least_bend = 0.1;  // of the model's, since the fitted term may cancel it
    constexpr double worthwhile = 0.2;  // a smaller change gains under 4%, and costs a trial
    constexpr Interval trusted{-0.5, 1};
    const double power = is_fresh ? 3 : 2;
    const double bend = std::max(step.curvature + power * (power - 1) * step.model_error,
                                 least_bend * step.curvature);
    const double further = trusted.clip(-power * step.model_error / bend);
    return step.length == 1 && std::abs(further) > worthwhile ? further : 0;
  }

 private:
  static constexpr double first_damping = 0.1;  // the first point is usually far from the solution

  /// The damping shrinks while full steps succeed (Marquardt 1963). Where kinks cut one step short
  /// after another, more of it would only slow them all.
  void adapt_damping(double length) {
    constexpr double memory = 0.98;  // of about fifty steps
    constexpr double many_short = 10, slow_growth = 4, decay = 0.1;
    constexpr Interval range{1e-12, 1};  // positive, so that it can grow again
    short_steps_ = memory * short_steps_ + (length < 1 ? 1 : 0);
    const double growth = std::min(2 / length, short_steps_ > many_short ? slow_growth : infinity);
    damping_ = range.clip(damping_ * (length == 1 ? decay : growth));
  }

  double first_radius_, radius_ = first_radius_;
  double damping_ = first_damping;
  double contraction_ = 0;  // of the error, by the last step that was measured
  double short_steps_ = 0;
};

}  // namespace southwell::detail
