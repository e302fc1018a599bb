#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "southwell/core/run.hpp"
#include "southwell/proofs/projection.hpp"
#include "southwell/proofs/ray_search.hpp"

namespace southwell::detail {

/// An active-set Newton method for what the normal equations cannot resolve.
///
/// Each step solves `FaceSystem` and goes as far as the first kink or bound. Coordinates enter by
/// the slopes of the moved dual point, which do not carry the rounding of x as the gradient does
/// (Lawson and Hanson 1974). Objectives are compensated sums over the data as they were given. A
/// step costs a few Gram matrices, so this only finishes what the faster steps leave.
class Refinement {
 public:
  Refinement(const Problem& problem, const Point& point, RaySearch& rays, Run& run)
      : problem_(problem),
        point_(point),
        rays_(rays),
        run_(run),
        now_(evaluated(point.x, point.intercept(problem))),
        has_tried_(problem.cols()) {}

  /// A point, with its rows and objective.
  struct State {
    Vector x;
    double intercept;
    std::unique_ptr<FaceRows> rows;
    FaceRows::LossSums loss;
    Bound bound;
  };
  const State& state() const { return now_; }

  /// What Newton's step on the face would gain, or 0 if it cannot be found.
  double decrement() {
    return FaceSystem(problem_, *now_.rows, now_.x, current_face(), {.damping = damping_},
                      run_.threads)
        .decrement();
  }

  void improve() {
    constexpr Index most_steps = 100;
    for (Index count = 0; count < most_steps && !run_.out_of_time() && !rays_.found(); ++count) {
      if (!std::isfinite(now_.bound.objective) || !step()) return;
    }
  }

 private:
  /// A coordinate that leaves its kink or bound, to the side of `slope`.
  struct Entering {
    Index j;
    double slope;
  };

  State evaluated(Vector x, double intercept) const {
    auto rows = point_.face_rows(problem_, x, intercept, run_.threads);
    const FaceRows::LossSums loss = rows->loss();
    const Bound bound = accurate_objective(problem_, loss, x, intercept);
    return {std::move(x), intercept, std::move(rows), loss, bound};
  }

  Face current_face() const {
    Face face = Face::at(problem_, now_.x, all_indices(problem_.cols()));
    if (entering_) face.add(problem_, now_.x, entering_->j, entering_->slope);
    return face;
  }

  /// Returns whether there is more to do.
  bool step() {
    const Face face = current_face();

    members_ = face.members;
    FaceSystem system(problem_, *now_.rows, now_.x, face, {.damping = damping_}, run_.threads);
    if (!system.is_solved()) {
      least_damping_ = 1e8 * damping_;
      return !system.basis().is_too_large() &&
             std::exchange(damping_, std::min(least_damping_, 1.0)) < 1;
    }
    run_.counts.updates += std::ssize(members_);
    const double before = now_.bound.objective;
    const double worthwhile = 1e-4 * run_.tol() * std::abs(before) + now_.bound.rounding;
    std::optional<State> next = pivot(system);
    if (!next) next = shrink(system);
    double length = 0;
    if (!next && (entering_ || system.decrement() > worthwhile)) next = search(system, length);
    const bool gains = next && before - next->bound.objective > worthwhile;
    // The system's dual point is that of the end of the whole step.
    const bool is_face_done = !next || (length == 1 && (!gains || problem_.loss().is_quadratic()));
    const bool was_entering = std::exchange(entering_, std::nullopt).has_value();
    std::optional<FaceSystem::Slopes> slopes;
    if (is_face_done && (next || !was_entering)) slopes = system.slopes();
    if (next) now_ = std::move(*next);
    if (gains) has_tried_.assign(has_tried_.size(), false);
    return !slopes || enter(*slopes) || gains;
  }

  /// The size of the terms of the predictions.
  double size_of(const Vector& x) const {
    double size = 0;
    for (const Index j : nonzero_places(x))
      size += std::abs(x[j]) * (problem_.norm(j) + std::abs(problem_.shift(j)));
    return size;
  }

  /// What the objective may change by when x is rounded.
  double noise() const {
    return now_.bound.rounding +
           now_.loss.h * square(epsilon * size_of(now_.x)) / problem_.loss().total_weight();
  }

  /// The interval on which the penalty of member k is smooth.
  Interval piece(const Vector& x, Index k) const {
    const Index j = members_[k];
    if (j == problem_.cols()) return {};
    const ScalarPenalty penalty = problem_.penalty()[j];
    if (!entering_ || j != entering_->j) return penalty.smooth_piece(x[j]);
    const double at = now_.x[j], side = entering_->slope -
                                        Face::nearest_slope(problem_, now_.x, j, entering_->slope);
    const double kink = penalty.l1 > 0 && at * side < 0 ? 0 : std::copysign(infinity, side);
    return side > 0 ? Interval{at, std::min(kink, penalty.box.upper)}
                    : Interval{std::max(kink, penalty.box.lower), at};
  }

  /// How far a direction goes, and the member whose kink or bound, or group, ends it.
  struct Stop {
    double length;
    Index member = -1;
    bool is_group = false;
  };

  Stop first_stop(const Vector& x, const Vector& direction, double most) const {
    Stop stop{most};
    Vector along = Vector::Zero(problem_.groups().size());
    for (Index k = 0; k < direction.size(); ++k) {
      const Index j = members_[k];
      if (j == problem_.cols() || direction[k] == 0) continue;
      const Interval ends = piece(x, k);
      const double length = ((direction[k] > 0 ? ends.upper : ends.lower) - x[j]) / direction[k];
      if (length < stop.length) stop = {length, k};
      if (const Index g = problem_.groups().of(j); g != Groups::none)
        along[g] -= square(problem_.groups()[g].scale_of(j)) * x[j] * direction[k];
    }
    for (Index k = 0; k < direction.size() && along.size() > 0; ++k) {
      const Index g =
          members_[k] < problem_.cols() ? problem_.groups().of(members_[k]) : Groups::none;
      if (g == Groups::none || !(along[g] > 0)) continue;
      const double length = square(problem_.groups()[g].norm(x)) / along[g];
      if (length < stop.length) stop = {length, k, true};
    }
    return stop;
  }

  void move(Vector& x, double& intercept, const Vector& direction, const Stop& stop) const {
    CompensatedSum
        level;  // the intercept takes up what the rounding of x does to the mean prediction
    level.add(intercept);
    for (Index k = 0; k < direction.size(); ++k) {
      const double change =
          k == stop.member && !stop.is_group ? direction[k] * infinity : stop.length * direction[k];
      const Index j = members_[k];
      if (j == problem_.cols()) {
        level.add(stop.length, direction[k]);
        continue;
      }
      const double before = std::exchange(x[j], piece(x, k).clip(x[j] + change));
      level.add(problem_.shift(j), stop.length * direction[k] - (x[j] - before));
    }
    intercept = level.value();
    if (!stop.is_group) return;
    for (const Index j : problem_.groups()[problem_.groups().of(members_[stop.member])].members)
      x[j] = problem_.penalty()[j].box.clip(0);
  }

  RayCandidate as_candidate(const Vector& direction) const {
    const Index first = problem_.has_intercept() ? 1 : 0;
    RayCandidate ray{{members_.begin() + first, members_.end()},
                     direction.tail(direction.size() - first)};
    for (Index k = 0; k < direction.size() && first > 0; ++k)
      ray.level += direction[k] * (k == 0 ? 1 : problem_.shift(members_[k]));
    return ray;
  }

  /// A null vector, without the entries that are only the rounding of the others.
  Vector null_vector(const FaceSystem& system, Index k) const {
    const Vector t = system.basis().combination(k);
    Vector parts = system.parts_of(t);
    if (problem_.has_intercept()) parts[0] = std::abs(t[0]);
    return (parts.array() > 1e-13 * parts.maxCoeff()).select(t, 0);
  }

  /// Moves along null vectors, which change no prediction, down the slope of the penalties: the
  /// pivots of the simplex method, until one changes the basis.
  std::optional<State> pivot(const FaceSystem& system) {
    Vector x = now_.x;
    double intercept = now_.intercept;
    for (const Index k : system.basis().dependent()) {
      if (system.excess(k) == 0) continue;
      const Vector direction = -system.excess(k) * null_vector(system, k);
      const Stop stop = first_stop(x, direction, infinity);
      if (stop.length == infinity) {
        if (rays_.offer_step(as_candidate(direction))) return std::nullopt;
        continue;
      }
      move(x, intercept, direction, stop);
      if (stop.length > 0 && (stop.member != k || stop.is_group)) break;
    }
    return unless_higher(std::move(x), intercept, noise());
  }

  /// Where the solutions form a ray, x may be so far out that its rounding matters. This heads for
  /// the solution that does without the dependent columns.
  std::optional<State> shrink(const FaceSystem& system) {
    const double size = size_of(now_.x);
    if (square(1e-3 * size) * now_.loss.h <= now_.loss.hzz) return std::nullopt;
    Vector x = now_.x, direction = Vector::Zero(std::ssize(members_));
    double intercept = now_.intercept;
    for (const Index k : system.basis().dependent()) {
      if (members_[k] == problem_.cols() || system.excess(k) != 0) continue;
      direction += (piece(x, k).clip(0) - x[members_[k]]) * null_vector(system, k);
    }
    move(x, intercept, direction, first_stop(x, direction, 1));
    if (!(size_of(x) < 0.9 * size)) return std::nullopt;
    return unless_higher(std::move(x), intercept,
                         noise() + 2 * system.dependence() + epsilon * size * now_.loss.abs_u);
  }

  std::optional<State> unless_higher(Vector x, double intercept, double allowed) const {
    if (x == now_.x) return std::nullopt;
    State next = evaluated(std::move(x), intercept);
    if (!(next.bound.objective <= now_.bound.objective + allowed)) return std::nullopt;
    return next;
  }

  State moved(const Vector& direction, const Stop& stop) const {
    Vector x = now_.x;
    double intercept = now_.intercept;
    move(x, intercept, direction, stop);
    ++run_.counts.functions;
    return evaluated(std::move(x), intercept);
  }

  /// A row that leaves its flat part ends a step abruptly, and the next Hessian sees it only if the
  /// step ends just past that point. `best` is at `length`, and twice that is too far.
  State nearest_minimum(const Vector& direction, double length, State best) const {
    for (double width = 0.5 * length; width > epsilon * length; width /= 2) {
      for (const double trial : {length + width, length - width}) {
        State next = moved(direction, {trial});
        if (!(next.bound.objective < best.bound.objective)) continue;
        best = std::move(next);
        length = trial;
        break;
      }
    }
    return best;
  }

  /// Backtracks along Newton's step. A step that reaches a kink need only not rise.
  std::optional<State> search(const FaceSystem& system, double& length) {
    const Vector direction = system.step();
    const double lost = noise();
    Stop stop = first_stop(now_.x, direction, 1);

    for (Index trial = 0; trial < 60 && stop.length > 0; ++trial, stop = {0.5 * stop.length}) {
      State next = moved(direction, stop);
      const double gain = now_.bound.objective - next.bound.objective;
      const double promised = stop.length * system.decrement();
      if (gain > 1e-2 * promised || (promised <= lost && gain >= (stop.member >= 0 ? -lost : 0)) ||
          (stop.member >= 0 && gain >= 0)) {
        length = stop.length;
        // As in Marquardt's method.
        damping_ = Interval{least_damping_, 1}.clip(damping_ * (trial == 0 ? 1e-4 : 4));
        if (trial > 0 && problem_.loss().has_flat_parts())
          return nearest_minimum(direction, length, std::move(next));
        if (rays_.is_active() && trial == 0 && gain < 1e-3 * std::abs(next.bound.objective))
          rays_.offer_step(as_candidate(direction));
        return next;
      }
      if (promised <= lost) break;
    }
    return std::nullopt;
  }

  /// Picks the coordinate or group that is pulled hardest, among those not yet tried in vain.
  bool enter(const FaceSystem::Slopes& slopes) {
    const Vector& x = now_.x;
    const auto pull_on = [&](Index j) {
      const double pull = slopes.values[j] - Face::nearest_slope(problem_, x, j, slopes.values[j]);
      return std::abs(pull) > slopes.errors[j] ? pull : 0;
    };
    Index best = -1;
    double hardest = 0;
    for (const Index j : slopes.outside) {
      double pull = has_tried_[j] ? 0 : std::abs(pull_on(j)) / problem_.norm(j);
      if (!Face::may_hold(problem_, x, j)) {
        const Group& group = problem_.groups()[problem_.groups().of(j)];
        const auto slope = [&](Index k) { return -slopes.values[group.members[k]]; };
        pull *= 1 - group.weight / group.pull_at_zero(problem_.penalty(), slope);
      }
      if (pull > hardest) std::tie(hardest, best) = std::pair(pull, j);
    }
    if (best < 0) return false;
    has_tried_[best] = true;
    if (Face::may_hold(problem_, x, best)) {
      entering_ = {best, slopes.values[best]};
      return true;
    }
    // Off its kink a group is smooth, and Newton's step sets its length.
    const Group& group = problem_.groups()[problem_.groups().of(best)];
    Vector step = Vector::Zero(x.size());
    for (Index k = 0; const Index j : group.members) {
      step[j] = pull_on(j) / square(group.scales[k++]);
      has_tried_[j] = true;
    }
    const double length = 1e-6 * std::sqrt(std::abs(now_.loss.value)) / size_of(step);
    now_ = evaluated(problem_.penalty().project(x + length * step), now_.intercept);
    return true;
  }

  const Problem& problem_;
  const Point& point_;
  RaySearch& rays_;
  Run& run_;
  State now_;
  Indices members_;
  std::optional<Entering> entering_;
  std::vector<bool> has_tried_;  // since the objective last fell
  double least_damping_ = 1e-32;
  double damping_ = 1e-16;  // see `Fit::damped_curvature`
};

}  // namespace southwell::detail
