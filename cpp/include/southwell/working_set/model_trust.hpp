#pragma once

#include "southwell/linear_model/problem.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// How a step on the quadratic model of a loss turned out.
struct StepOutcome {
  double length;     // the share of the step that the line search took
  double gain;       // in the objective, or 0 if that was within rounding
  double curvature;  // of the model along the step
  double surprise;   // by how much the loss came out above its model
};

/// How far the quadratic model of a loss can be trusted, as learnt from the steps so far.
class ModelTrust {
 public:
  /// See `Fit::damped_curvature`.
  double damping() const { return damping_; }

  /// By how much the curvature may drift before the Hessian is rebuilt, if the error must yet fall
  /// by the factor `need` and rebuilding costs as much as `renewal` steps. A step under a drifted
  /// Hessian cuts the error to about three times the drift; under a fresh one it gains three
  /// digits.
  static double leeway(double need, double renewal) {
    const double digits = -std::log10(Interval{1e-12, 1}.clip(need));
    return std::min(0.1, std::pow(10, -digits / (1 + digits / 3 + renewal)) / 3);
  }

  /// The share of the error below which solving the model is wasted (Eisenstat and Walker 1996).
  double forcing() const { return std::min(0.5 * square(contraction_), 0.3); }
  void note_errors(double before, double after) { contraction_ = after / before; }

  /// Rows that are fitted well have next to no curvature, so the model would let a penalty undo
  /// their fit in one step. A coordinate may go towards 0 only so far as changes its typical row by
  /// a few units, or by the log of what it asks for, which is exact for one exponential.
  void limit_retreats(const Problem& problem, const Indices& members, Quadratic& model) const {
    if (!problem.loss().is_exponential() || problem.cluster()) return;
    const double rows = static_cast<double>(problem.rows()) / problem.loss().total_weight();
    for (Index k = 0; k < model.size(); ++k) {
      ScalarPenalty& penalty = model.penalties[k];
      const double x = model.x[k];
      if (x == 0 || penalty.l1 == 0) continue;
      const auto stored = static_cast<double>(problem.matrix().stored(members[k]));
      const double entry = problem.norm(members[k]) * std::sqrt(rows / stored);
      if (!(std::abs(x) * entry > retreat_)) continue;
      const double asked = penalty.minimiser(x, model.slope[k], model.hessian.diagonal()[k]) - x;
      const double reach = std::max(retreat_, std::log1p(std::abs(asked) * entry)) / entry;
      if (x > 0) penalty.box.lower = std::max(penalty.box.lower, x - reach);
      if (x < 0) penalty.box.upper = std::min(penalty.box.upper, x + reach);
    }
  }

  /// `model` is at its minimiser, and `penalties` are the true ones.
  void learn(const StepOutcome& step, const Quadratic& model,
             const std::vector<ScalarPenalty>& penalties) {
    // The damping shrinks while full steps succeed (Marquardt 1963).
    // Where kinks cut one step short after another, more of it would only slow them all.
    short_steps_ = 0.98 * short_steps_ + (step.length < 1 ? 1 : 0);
    const double growth = std::min(2 / step.length, short_steps_ > 10 ? 4 : infinity);
    damping_ = Interval{1e-12, 1}.clip(damping_ * (step.length == 1 ? 0.1 : growth));
    bool was_limited = false;
    for (Index k = 0; k < model.size(); ++k)
      was_limited |= !model.is_free(k) && penalties[k].is_smooth_at(model.x[k]);
    if (step.length < 1 || (step.gain > 0 && step.surprise > 0.25 * step.gain)) {
      retreat_ = least_retreat;
    } else if (was_limited) {
      retreat_ *= 3;
    }
  }

  /// By what share a full step is worth lengthening or shortening, or 0. The surprise is put down
  /// to a cubic term, or to a square one if the Hessian is old. Early steps on an exponential fall
  /// well short.
  static double stretch(const StepOutcome& step, bool is_fresh) {
    const double power = is_fresh ? 3 : 2;
    const double bend =
        std::max(step.curvature + power * (power - 1) * step.surprise, 0.1 * step.curvature);
    const double further = Interval{-0.5, 1}.clip(-power * step.surprise / bend);
    return step.length == 1 && std::abs(further) > 0.2 ? further : 0;
  }

 private:
  static constexpr double least_retreat = 1.5;

  double damping_ = 0.1;
  double contraction_ = 0;  // of the error, by the last step that was measured
  double short_steps_ = 0;  // among the last fifty or so
  double retreat_ = least_retreat;
};

}  // namespace southwell::detail
