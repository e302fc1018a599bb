#pragma once

#include <string>

#include "southwell/descent/composite.hpp"
#include "southwell/descent/newton_probe.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// Measures the point of a descent method, and tells whether it is an answer.
class OptimalityTest : public Answer {
 public:
  virtual ~OptimalityTest() = default;

  /// A measure of optimality that is free of units, by which progress is told.
  double error = infinity;
  /// The suspected cause of a stall.
  Message cause;
  /// Follows the message.
  Message note;
  /// Set when measuring took the point to a lower one.
  bool has_moved = false;

  /// Updates the measures and `state.magnitude`, and tells `incumbent` if there is no answer. Only
  /// if `by_gap` need the point be tested, and then `residual` may be left an estimate. `stuck`
  /// says that the method can do no more.
  virtual void measure(Composite& state, Incumbent& incumbent, bool by_gap, bool stuck) = 0;

  /// Completes the measures for the result.
  virtual void conclude(Composite& /*state*/) {}
  virtual bool has_intercept() const { return false; }
};

/// For a function with no duality gap.
///
/// A point has converged if the linear model of f, with P, can fall by no more than tol |F| within
/// a distance |x| of it; for a convex f, F then cannot either. Where F vanishes at the solution, no
/// point passes that test, and the step that remains must be at the rounding level of x instead.
///
/// That test is cheap, but has the units and the origin of x in it. So `NewtonProbe` has the last
/// word on a point that passes, and on one where the method is stuck.
class StationarityTest final : public OptimalityTest {
 public:
  /// The papers' methods take their own steps only. Others go on from any lower point that is
  /// found.
  explicit StationarityTest(bool may_move) : may_move_(may_move) {}
  void measure(Composite& state, Incumbent& incumbent, bool by_gap, bool stuck) override {
    passes_test = false;
    state.model.refresh();
    const double smooth = state.model.value(), nonsmooth = state.penalty.value(state.x());
    objective = smooth + nonsmooth;
    state.magnitude = std::abs(smooth) + std::abs(nonsmooth);
    if (objective == infinity)
      return incumbent.fail("The objective is infinite. Start inside the domain of the function.");
    const bool first = last_x_.size() == 0;
    if (first) start_ = state.x();
    if (first) first_ = {std::max(state.x().norm(), 1.0), state.magnitude, objective};
    const double growth = state.x().norm() / first_.size;
    if (growth > 1e100 || objective < -1e290) return report_unbounded(state, incumbent);
    if (!first && is_fading(state)) return report_unbounded(state, incumbent);
    if (first) stiffness_ = state.probe();
    observe(state);
    step_to(state, 1);
    residual = (y_ - state.x()).lpNorm<Eigen::Infinity>();
    step_to(state, stiffness_);
    const double step = (y_ - state.x()).norm(), radius = std::max(state.x().norm(), step);
    const double x_scale = std::max(radius, 1e-4 * largest_.norm()), tol = state.run.tol();
    error = step * stiffness_;
    // Far along a ray, rounding can hold a method back while the objective still falls steeply.
    if ((stuck || ++count_ > 1000) && growth > 1e14 && objective < -1e14 * first_.magnitude &&
        !is_flat(state, radius, 0.1))
      return report_unbounded(state, incumbent);
    if (stuck && step > 1e-6 * x_scale) {
      cause =
          "No step lowers the objective. Check that the function is smooth and its gradient right, "
          "or raise tol.";
    }
    if (!by_gap) return;

    bool done = radius == 0 || is_flat(state, radius, tol);
    // Until the objective has fallen, the size of x says nothing about that of the solution.
    if (done && radius > 0 && first_.objective - objective < 100 * tol * std::abs(objective))
      done = !falls_further_out(state, tol);
    const double fine = std::min(tol, 1e-11), coarse = std::min(tol, 1e-9);
    if (!done && step <= fine * x_scale &&
        std::abs(objective) <= stiffness_ * square(fine * x_scale))
      done = is_lost_in_rounding(state, fine, std::abs(objective));
    // In a narrow valley the step is short too, while the penalty is far from balanced.
    if (!done && stuck && step <= coarse * x_scale && tol >= epsilon &&
        (nonsmooth == 0 || is_flat(state, radius, std::sqrt(tol))))
      done = is_lost_in_rounding(state, coarse, 0);
    if (done || stuck) done = survives_probe(state, done);
    if (has_moved) return measure(state, incumbent, false, false);
    passes_test = done;
  }

 private:
  /// Whether Newton's step gains no more than `tol` allows. Unless the point `has_passed` the cheap
  /// test, the step must also promise no more.
  bool survives_probe(Composite& state, bool has_passed) {
    const double allowed = state.run.tol() * std::abs(objective);
    if (objective - lowest_ > allowed + noise_) return false;
    if (state.magnitude == 0 || !std::isfinite(state.magnitude)) return has_passed;
    const NewtonProbe probe(state, gradient_, objective);
    // Where F vanishes at the solution, what is left of it is the rounding of x.
    noise_ = std::min(probe.curvatures.dot(
                          (1e-9 * state.x().cwiseAbs().cwiseMax(1e-4 * largest_)).cwiseAbs2()),
                      epsilon * first_.magnitude) +
             16 * epsilon * state.magnitude;
    lowest_ = probe.best_objective;
    if (objective - lowest_ <= allowed + noise_)
      return has_passed || (probe.decrement <= allowed && state.run.tol() >= epsilon);
    if (!may_move_) return false;
    state.focus(state.all);
    state.model.move(probe.best);
    state.scales = probe.curvatures;
    has_moved = true;
    cause.clear();
    return false;
  }

  void report_unbounded(const Composite& state, Incumbent& incumbent) const {
    Vector ray = state.x() - start_;
    if (!ray.isZero(0)) ray /= ray.cwiseAbs().maxCoeff();
    incumbent.accept_ray(
        std::move(ray),
        text("The objective has fallen to ", objective, " at |x| = ", state.x().norm(),
             " and seems to have no minimiser. Add a penalty or bounds."),
        Proof::residual);
  }

  /// Whether the step that `is_flat` found gains more than `tol` allows when made far longer.
  bool falls_further_out(Composite& state, double tol) const {
    double last = objective;
    for (Vector step = 10 * (y_ - state.x()); !step.isZero(0) && step.allFinite(); step *= 10) {
      const Vector distant = state.penalty.project(state.x() + step);
      state.focus(state.all);
      state.model.move(distant);
      const double value = state.model.value() + state.penalty.value(distant);
      state.model.undo_trial();
      if (!(value < std::exchange(last, value))) return false;
      if (objective - value > tol * std::abs(objective)) return true;
    }
    return false;
  }

  /// Whether the objective has all but vanished while x still moves outwards, and is no higher
  /// twice as far out. Underflow would soon pass for a minimum.
  bool is_fading(Composite& state) const {
    if (!(0 < objective && objective < 1e-100 * first_.magnitude) ||
        state.x().norm() <= (1 + 1e-6) * last_x_.norm())
      return false;
    const Vector distant = state.x() + state.x().norm() * (state.x() - last_x_).normalized();
    if (state.penalty.value(distant) > 0) return false;
    state.focus(state.all);
    state.model.move(distant);
    const bool lower = state.model.value() < objective;
    state.model.undo_trial();
    return lower;
  }

  /// Whether changing each coordinate by the share `share` of its size changes its derivative by
  /// more than it lacks of being optimal, and F by at least `least`. No coordinate's units matter.
  bool is_lost_in_rounding(Composite& state, double share, double least) {
    Vector widths(state.size());
    Random signs(0);
    for (const Index j : state.all) {
      const double size = std::max(std::abs(state.x()[j]), 1e-4 * largest_[j]);
      widths[j] = share * (size > 0 ? size : largest_.norm());
      const double draw = 2 * signs.uniform() - 1;
      y_[j] = state.x()[j] + widths[j] * (draw + std::copysign(1.0, draw));
    }
    state.focus(state.all);
    state.model.move(state.penalty.project(y_));
    const bool inside = state.model.value() < infinity;
    if (inside) state.model.partials(state.all, y_);
    state.model.undo_trial();
    if (!inside) return false;
    double bend = 0;
    for (const Index j : state.all) {
      bend += std::abs(y_[j] - gradient_[j]) * widths[j];
      state.curvature[j] = std::max(std::abs(y_[j] - gradient_[j]) / widths[j], 1e-250);
    }
    for (const Indices& group : state.groups()) state.equalise_curvature(group);
    state.penalty.minimise(state.all, state.x(), gradient_, state.curvature, y_);
    return bend >= least && std::ranges::all_of(state.all, [&](Index j) {
             return std::abs(y_[j] - state.x()[j]) <= widths[j];
           });
  }

  /// Takes the gradient, and the curvature seen since the last point.
  void observe(Composite& state) {
    const Vector& x = state.x();
    y_ = gradient_;
    gradient_.resize(x.size());
    state.model.partials(state.all, gradient_);
    if (last_x_.size() > 0 && x != last_x_) {
      const double seen = (gradient_ - y_).norm() / (x - last_x_).norm();
      if (seen < infinity) stiffness_ = std::max({seen, stiffness_ / 4, 1e-250});
    }
    last_x_ = x;
    if (largest_.size() == 0) largest_.setZero(x.size());
    largest_ = largest_.cwiseMax(x.cwiseAbs());
  }

  void step_to(const Composite& state, double curvature) {
    curvature_.setConstant(state.size(), curvature);
    y_.resize(state.size());
    state.penalty.minimise(state.all, state.x(), gradient_, curvature_, y_);
  }

  /// A proximal term worth half the allowance at the radius stands in for the ball.
  bool is_flat(const Composite& state, double radius, double tol) {
    const double allowance = tol * std::abs(objective);
    const double curvature =
        std::max({allowance / radius / radius, 1e-20 * gradient_.norm() / radius, 1e-250});
    step_to(state, curvature);
    Vector& changes = curvature_;
    state.penalty.changes(state.all, state.x(), y_, changes);
    double decrease = 0;
    for (const Index j : state.all) {
      const double d = y_[j] - state.x()[j];
      decrease -= changes[j] + d * (gradient_[j] + 0.5 * curvature * d);
    }
    return decrease <= allowance / 2;
  }

  bool may_move_;
  double lowest_ = infinity, noise_ = 0;  // of the last probe
  Vector start_, last_x_, gradient_, curvature_, y_;
  double stiffness_ = 1;  // the curvature along recent steps
  Index count_ = 0;
  Vector largest_;  // the size that each coordinate has reached
  struct {
    double size = 0, magnitude = 0, objective = 0;
  } first_;
};

}  // namespace southwell::detail
