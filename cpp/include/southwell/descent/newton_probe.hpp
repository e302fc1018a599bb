#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "southwell/core/random.hpp"
#include "southwell/descent/composite.hpp"

namespace southwell::detail {

/// Newton's step at a point, from differences of gradients, and a search along it.
///
/// A gradient is small or large only in some units. Newton's decrement has none, and no origin, so
/// it is what a claim of convergence is held against. A lower point that is found refutes the
/// claim, whatever errors the differences have.
class NewtonProbe {
 public:
  /// `objective` is F at the state's point, to which the model returns after each trial.
  NewtonProbe(Composite& state, const Vector& gradient, double objective)
      : best(state.x()),
        best_objective(objective),
        state_(state),
        x_(state.x()),
        gradient_(gradient),
        objective_(objective),
        energy_(1e-6 * state.magnitude) {
    measure_curvatures();
    Vector target(x_.size()), changes(x_.size());
    state.penalty.minimise(state.all, x_, gradient, curvatures, target);
    state.penalty.changes(state.all, x_, target, changes);
    const Vector step = target - x_;
    decrement = -changes.sum() - step.dot(gradient + 0.5 * curvatures.cwiseProduct(step));
    search(step, false);
    search(newton_step(), true);
  }

  /// Estimates of the Hessian's diagonal.
  Vector curvatures;
  /// What the quadratic model says is left to gain.
  double decrement = 0;
  Vector best;
  double best_objective;

 private:
  static constexpr Index few = 30;  // free coordinates, up to which Newton's step is found in full

  /// The change of the gradient over a step, which is cut back to the domain. Empty if f is
  /// infinite.
  Vector difference(Vector& step) {
    const Vector to = state_.penalty.project(x_ + step);
    step = to - x_;
    Vector change;
    state_.focus(state_.all);
    state_.model.move(to);
    if (state_.model.value() < infinity) {
      change.resize(x_.size());
      state_.model.partials(state_.all, change);
      change -= gradient_;
    }
    state_.model.undo_trial();
    return change;
  }

  /// Each round sizes its steps by the curvatures of the last, so they settle in the units of each
  /// coordinate (Bradley and Murray 2011).
  void measure_curvatures() {
    const Index size = x_.size();
    curvatures = Vector::Constant(size, 1e-250);
    for (const Index j : state_.all) {
      const double probe_length =
          x_[j] != 0 ? 1e-4 * std::abs(x_[j]) : energy_ / std::abs(gradient_[j]);
      if (probe_length > 0 && probe_length < infinity)
        curvatures[j] = Interval{1e-250, 1e250}.clip(energy_ / square(probe_length));
    }
    if (state_.model.has_curvature()) {
      Vector given(size);
      state_.model.curvatures(state_.all, given);
      curvatures = (given.array() > 0 && given.array() < infinity).select(given, curvatures);
    }
    Random signs(0);
    for (Index round = 0; round < 4 && !state_.model.has_curvature(); ++round) {
      Vector step(size);
      for (const Index j : state_.all) {
        const double length = curvatures[j] > 1e-250 ? std::sqrt(energy_ / curvatures[j]) : 0;
        step[j] = std::copysign(length, round == 0 ? -gradient_[j] : signs.uniform() - 0.5);
      }
      const Vector change = difference(step);
      for (const Index j : state_.all) {
        if (step[j] == 0) continue;
        const double seen = change.size() > 0 ? std::abs(change[j] / step[j]) : 1e4 * curvatures[j];
        curvatures[j] = Interval{1e-8 * curvatures[j], 1e250}.clip(seen);
      }
    }
    for (const Indices& group : state_.groups())
      scatter(Vector::Constant(std::ssize(group), gather(curvatures, group).maxCoeff()), group,
              curvatures);
  }

  /// Conjugate gradients on the coordinates that are free to move. Each direction is made conjugate
  /// to all before it, and measured at the length where its curvature shows.
  Vector newton_step() {
    Vector residual = Vector::Zero(x_.size()), is_free = residual, ridge = residual,
           step = residual;
    for (const Index j : state_.all) {
      const ScalarPenalty* scalar = state_.penalty.scalar(j);
      if (!scalar) continue;
      residual[j] = -gradient_[j] - scalar->subgradients(x_[j]).clip(-gradient_[j]);
      is_free[j] = residual[j] != 0 || scalar->is_smooth_at(x_[j]) ? 1 : 0;
      ridge[j] = scalar->l2;
    }
    const auto count = static_cast<Index>(is_free.sum());
    std::vector<std::pair<Vector, Vector>> known;  // directions of curvature 1, and H times them
    double gain = 0;
    for (Index k = 0; k < (count <= few ? count : 6); ++k) {
      Vector direction = residual.cwiseQuotient(curvatures + ridge), image;
      double curvature = direction.cwiseAbs2().dot(curvatures + ridge);
      bool is_measured = false;
      for (int attempt = 0; attempt < 4 && curvature > 0 && !is_measured; ++attempt) {
        for (const auto& [earlier, its_image] : known)
          direction -= (image.size() > 0 ? image.dot(earlier) : direction.dot(its_image)) * earlier;
        direction *= std::sqrt(energy_ / curvature);
        if (!direction.allFinite()) break;
        image = difference(direction);
        if (image.size() == 0) break;
        image = image.cwiseProduct(is_free) + ridge.cwiseProduct(direction);
        const double seen = direction.dot(image);
        is_measured = seen > 1e-3 * energy_;
        curvature = std::max(seen, 1e-8 * energy_);
      }
      if (!is_measured) break;
      direction /= std::sqrt(curvature);
      image /= std::sqrt(curvature);
      const double length = residual.dot(direction);
      step += length * direction;
      residual -= length * image;
      gain += 0.5 * square(length);
      known.emplace_back(std::move(direction), std::move(image));
    }
    decrement = std::max(decrement, gain);
    return step;
  }

  /// Shortens a step until it gains, or else lengthens it while it does.
  void search(const Vector& step, bool stops_at_kinks) {
    if (step.isZero(0) || !step.allFinite() ||
        !(decrement > 0.01 * state_.run.tol() * std::abs(objective_)))
      return;
    const auto improves = [&](double length) {
      Vector to = state_.penalty.project(x_ + length * step);
      for (Index j = 0; stops_at_kinks && j < to.size(); ++j) {
        const ScalarPenalty* scalar = state_.penalty.scalar(j);
        if (scalar && scalar->is_smooth_at(x_[j])) to[j] = scalar->smooth_piece(x_[j]).clip(to[j]);
      }
      state_.focus(state_.all);
      state_.model.move(to);
      const double value = state_.model.value() + state_.penalty.value(to);
      state_.model.undo_trial();
      if (!(value < best_objective)) return false;
      best = std::move(to);
      best_objective = value;
      return true;
    };
    double length = 1;
    if (improves(length)) {
      while (length < 1e12 && improves(length *= 4)) {
      }
    } else {
      while (length > 1e-3 && !improves(length /= 4)) {
      }
    }
  }

  Composite& state_;
  Vector x_;
  const Vector& gradient_;
  double objective_;
  double energy_;  // d'H d for a step that is local, and well above rounding
};

}  // namespace southwell::detail
