#pragma once

#include <optional>
#include <vector>

#include "southwell/core/run.hpp"
#include "southwell/descent/block_penalty.hpp"
#include "southwell/descent/smooth_model.hpp"

namespace southwell::detail {

/// F = f + P at the current point, and the parts from which every descent step is made.
///
/// A step on some coordinates calls `differentiate`, sets `curvature` and calls `proximal_step`,
/// which puts the minimiser of the diagonal model in `target`. It then calls `focus` and tries
/// lengths.
class Composite {
 public:
  Composite(SmoothModel& smooth, const BlockPenalty& nonsmooth, Run& control)
      : model(smooth),
        penalty(nonsmooth),
        run(control),
        all(all_indices(smooth.size())),
        slope(Vector::Zero(smooth.size())),
        curvature(Vector::Ones(smooth.size())),
        target(smooth.x()),
        groups_(nonsmooth.groups()),
        group_of_(groups_.empty() ? 0 : smooth.size(), nullptr),
        estimates_(curvature),
        trial_(target),
        scratch_(slope) {
    for (const Indices& group : groups_) {
      for (const Index j : group) group_of_[j] = &group;
    }
  }
  Composite(const Composite&) = delete;

  SmoothModel& model;
  const BlockPenalty& penalty;
  Run& run;
  const Indices all;
  Vector slope, curvature, target;
  /// |f| + |P| at a recent point. Changes far below it are lost in the rounding of f.
  double magnitude = 0;
  /// Curvatures that were measured for each coordinate, where the model has none. May be empty.
  Vector scales;

  const Vector& x() const { return model.x(); }
  Index size() const { return model.size(); }
  const std::vector<Indices>& groups() const { return groups_; }
  /// The group that holds j, or j alone.
  Coordinates unit(Index j) const {
    return groups_.empty() || !group_of_[j] ? Coordinates(&all[j], 1) : Coordinates(*group_of_[j]);
  }

  void differentiate(Coordinates listed) {
    run.counts.derivatives += std::ssize(listed);
    model.partials(listed, slope);
  }

  /// The Hessian's diagonal, clipped. Without `clip`, an estimate from earlier steps stands in
  /// wherever it is not positive; without a Hessian, everywhere.
  void measure_curvature(Coordinates listed, const std::optional<Interval>& clip = {}) {
    if (model.has_curvature()) model.curvatures(listed, curvature);
    for (const Index j : listed) {
      double& h = curvature[j];
      if (!model.has_curvature() || (!clip && !(h > 0 && h < infinity))) h = estimates_[j];
      h = clip ? clip->clip(h) : std::max(h, std::abs(slope[j]) / model.longest_step(j));
    }
    for (Index k = 0; !groups_.empty() && k < std::ssize(listed); ++k) {
      if (const Coordinates group = unit(listed[k]); group[0] == listed[k])
        equalise_curvature(group);
    }
  }

  void set_curvature(Coordinates listed, double value) {
    for (const Index j : listed) curvature[j] = value;
  }

  /// Raises the listed curvatures to the largest of them.
  void equalise_curvature(Coordinates listed) {
    double largest = 0;
    for (const Index j : listed) largest = std::max(largest, curvature[j]);
    set_curvature(listed, largest);
  }

  /// Sets `target`; x stays.
  void proximal_step(Coordinates listed) {
    penalty.minimise(listed, x(), slope, curvature, target);
  }

  /// |d|^2 and d'H d, for d = target - x.
  double squared_length(Coordinates listed) const {
    double sum = 0;
    for (const Index j : listed) sum += square(target[j] - x()[j]);
    return sum;
  }
  double energy(Coordinates listed) const {
    double sum = 0;
    for (const Index j : listed) sum += curvature[j] * square(target[j] - x()[j]);
    return sum;
  }
  bool is_at_target(Coordinates listed) const {
    return std::ranges::all_of(listed, [&](Index j) { return target[j] == x()[j]; });
  }

  /// <slope, d> + P(x + d) - P(x), by coordinate. Valid until the next trial.
  const Vector& linear_changes(Coordinates listed) {
    penalty.changes(listed, x(), target, scratch_);
    for (const Index j : listed) scratch_[j] += slope[j] * (target[j] - x()[j]);
    return scratch_;
  }
  double linear_change(Coordinates listed) { return sum(listed, linear_changes(listed)); }

  /// `slope` must hold the listed partial derivatives.
  void focus(Coordinates listed) { model.focus(listed); }

  /// Moves the share `step` of the way from the anchor to the target, which 1 reaches exactly.
  void place(double step) {
    for (const Index j : model.focused()) {
      const double from = model.anchor()[j], to = target[j];
      const Interval between{std::min(from, to), std::max(from, to)};
      trial_[j] = step == 1 ? to : between.clip(from + step * (to - from));
    }
    model.move(trial_);
  }

  /// Moves as `place` does, and returns F(x) - F(anchor): infinite outside the domain.
  double try_step(double step) {
    place(step);
    if (!model.has_moved()) return 0;
    const double nonsmooth = penalty_change();
    smooth_change_ = model.is_quadratic() ? 0 : model.change();
    // Values alone would place a minimiser to half the digits only. The trapezoid rule on the
    // derivatives has no cancellation, and is exact for a quadratic.
    if (model.is_quadratic() || std::abs(smooth_change_ + nonsmooth) <= 1e-12 * magnitude)
      smooth_change_ = 0.5 * (along_step(slope) + arrival_slope());
    const double change = smooth_change_ + nonsmooth;
    return std::isnan(change) ? infinity : change;
  }

  /// P(x) - P(anchor).
  double penalty_change() {
    penalty.changes(model.focused(), model.anchor(), x(), scratch_);
    return sum(model.focused(), scratch_);
  }

  /// <grad f(x), x - anchor>.
  double arrival_slope() {
    model.partials(model.focused(), scratch_);
    return along_step(scratch_);
  }

  /// Takes the curvature along the step just tried as the estimate for its coordinates.
  void learn() {
    double length = 0;
    for (const Index j : model.focused()) length += square(x()[j] - model.anchor()[j]);
    if (length == 0) return;
    const double seen = 2 * (smooth_change_ - along_step(slope)) / length;
    for (const Index j : model.focused()) {
      estimates_[j] = seen > 0 && seen < infinity ? std::max(seen, 1e-6 * estimates_[j])
                                                  : std::max(estimates_[j] / 4, 1e-250);
    }
  }

  /// |change of gradient| / |step| over a short step downhill, which becomes the estimate of every
  /// curvature. Where f is flat it is small enough to allow a long step.
  double probe() {
    model.partials(all, slope);
    const double steepness = slope.norm(), x_norm = x().norm();
    if (!(steepness > 0 && steepness < infinity)) return 1;
    // A start next to 0 says nothing of the scale of x. Then the objective has to.
    const double distance = std::max(x_norm, magnitude > 0 ? magnitude / steepness : 1);
    double seen = x_norm > 0 ? bend(steepness / x_norm) : 0;
    if (!(seen * x_norm > 1e-4 * steepness))
      seen = std::max(bend(steepness / distance), 1e-4 * steepness / distance);
    estimates_.setConstant(seen > 0 && seen < infinity ? seen : 1);
    curvature = estimates_;
    return estimates_[0];
  }

  /// An estimate can be so large that the step it gives rounds to nothing.
  void soften_estimates() {
    model.partials(all, slope);
    const double steepness = slope.lpNorm<Eigen::Infinity>();
    for (const Index j : all) {
      if (const double most = 1e8 * steepness / std::abs(x()[j]); most > 0)
        estimates_[j] = std::min(estimates_[j], most);
    }
  }

 private:
  /// Over a small part of the step that the curvature `guess` gives; 0 if x cannot move.
  double bend(double guess) {
    curvature.setConstant(guess);
    proximal_step(all);
    focus(all);
    double seen = 0;
    for (const double step : {1e-4, 1e-8, 1e-12, 1e-16, 1e-20, 1e-24}) {
      place(step);
      if (!model.has_moved() || !(model.value() < infinity)) continue;
      model.partials(all, scratch_);
      const double change = (scratch_ - slope).norm(), longer = seen;
      seen = change / (x() - model.anchor()).norm();
      if (change <= slope.norm() || (longer > 0 && seen > longer / 2)) break;  // it is local
    }
    model.undo_trial();
    return seen;
  }

  static double sum(Coordinates listed, const Vector& v) {
    double total = 0;
    for (const Index j : listed) total += v[j];
    return total;
  }

  double along_step(const Vector& v) const {
    double total = 0;
    for (const Index j : model.focused()) total += v[j] * (x()[j] - model.anchor()[j]);
    return total;
  }

  std::vector<Indices> groups_;
  std::vector<const Indices*> group_of_;
  Vector estimates_, trial_, scratch_;
  double smooth_change_ = 0;
};

}  // namespace southwell::detail
