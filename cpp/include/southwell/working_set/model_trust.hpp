#pragma once

#include <vector>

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
  static double allowed_drift(double need, double renewal);

  /// The share of the error below which solving the model is wasted (Eisenstat and Walker 1996,
  /// choice 2).
  double forcing() const { return std::min(0.5 * square(contraction_), largest_forcing); }
  void note_errors(double before, double after) { contraction_ = after / before; }
  /// A model is always solved at least this well.
  static constexpr double largest_forcing = 0.3;

  /// Whether the model is likely to be true within this gap, over a step that removes this error.
  bool may_be_last(double error, double gap) const { return square(untruth_ * error) < gap; }
  /// Learns from a model that was solved in full in that hope, with the work of so many steps.
  void note_last(bool was_last, double error, double gap, double steps);

  /// Rows that are fitted well have next to no curvature, so the model would let a penalty undo
  /// their fit in one step. A coordinate may go towards 0 only so far as changes its typical row by
  /// the trust radius, or by the log of what it asks for, which is exact for one exponential.
  void impose_radius(const Problem& problem, const Indices& members, Quadratic& model) const;

  /// `model` is at its minimiser, and `penalties` are the true ones.
  void learn(const StepOutcome& step, const Quadratic& model,
             const std::vector<ScalarPenalty>& penalties);

  /// By what share a full step is worth lengthening or shortening, or 0. The model's error is put
  /// down to a cubic term, or to a square one if the Hessian is old. Early steps on an exponential
  /// fall well short.
  static double extrapolation(const StepOutcome& step, bool is_fresh);

 private:
  static constexpr double first_damping = 0.1;  // the first point is usually far from the solution

  static constexpr double least_untruth = 0.05;

  /// The damping shrinks while full steps succeed (Marquardt 1963). Where kinks cut one step short
  /// after another, more of it would only slow them all.
  void adapt_damping(double length);

  double first_radius_, radius_ = first_radius_;
  double damping_ = first_damping;
  double contraction_ = 0;  // of the error, by the last step that was measured
  double short_steps_ = 0;
  double untruth_ = least_untruth;  // the root of the gap that a step leaves, over the error
};

}  // namespace southwell::detail
