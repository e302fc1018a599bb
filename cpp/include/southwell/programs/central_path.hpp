#pragma once

#include <utility>
#include <vector>

#include "southwell/programs/face_steps.hpp"

namespace southwell::detail {

/// Newton's method on the same subproblem with its kinks rounded off: each inequality has a slack
/// s and a multiplier z with s z = mu, and mu falls by Mehrotra's rule (1992).
///
/// Steps on faces can take thousands of turns on a program that is nearly linear. This finds the
/// face in a few dozen, and leaves the finish to them.
class CentralPath {
 public:
  CentralPath(const ScaledProgram& program, KktSystem& system)
      : program_(program), system_(system), n_(program.n), m_(program.m) {
    std::vector<double> signs, limits;
    const auto add = [&](Index place, double sign, double limit) {
      if (sign * limit > farthest_limit) return;
      places_.push_back(place);
      signs.push_back(sign);
      limits.push_back(limit);
    };
    base_.setZero(n_ + m_);
    for (Index j = 0; j < n_; ++j) {
      if (program.lower[j] == program.upper[j]) {
        base_[j] = infinity;
      } else {
        add(j, -1, program.lower[j]);
        add(j, 1, program.upper[j]);
      }
    }
    bounds_ = std::ssize(places_);
    for (Index i = program.given.equalities; i < m_; ++i) {
      base_[n_ + i] = infinity;
      add(n_ + i, 1, program.limits[i]);
    }
    signs_ = Array::Map(signs.data(), std::ssize(signs));
    limits_ = Array::Map(limits.data(), std::ssize(limits));
    start();
  }

  const Vector& point() const { return v_; }
  const Magnitudes& sizes() const { return now_.sizes; }
  const Magnitudes& misses() const { return misses_; }
  /// The largest of the residuals and the gap, each relative to its terms.
  double error() const { return error_; }

  /// An inequality is taken as active if the last step cut its slack by more than its multiplier
  /// (El-Bakry, Tapia and Zhang 1994).
  Sides face() const {
    Sides face(n_ + m_);
    for (Index k = 0; k < s_.size(); ++k) {
      if (indicators_[k] > 0) face[places_[k]] = static_cast<std::int8_t>(signs_[k]);
    }
    return face;
  }

  /// False if there is no step to take.
  bool step() {
    if (s_.size() == 0 || !system_.factor(added(z_ / s_))) return false;
    const double mu = (s_ * z_).mean();
    const Direction guess = solve(-s_ * z_, false);
    const double affine_mu =
        ((s_ + step_length(s_, guess.s) * guess.s) * (z_ + step_length(z_, guess.z) * guess.z))
            .mean();
    const double target_mu = mu * std::pow(std::min(affine_mu / mu, 1.0), 3);
    const Direction d = solve(target_mu - s_ * z_ - guess.s * guess.z, true);
    if (!d.v.allFinite()) return false;
    constexpr double fraction = 0.99;  // of the way to the boundary
    const double primal = step_length(s_, d.s / fraction), dual = step_length(z_, d.z / fraction);
    indicators_ = dual * d.z / z_ - primal * d.s / s_;
    v_.head(n_) += primal * d.v.head(n_);
    v_.tail(m_) += dual * d.v.tail(m_);
    s_ += primal * d.s;
    z_ += dual * d.z;
    measure();
    return true;
  }

 private:
  using Array = Eigen::ArrayXd;

  /// x is scaled to about 1. The steps on faces still keep to a limit beyond this.
  static constexpr double farthest_limit = 1e30;

  struct Direction {
    Vector v;
    Array s, z;
  };

  /// The longest step up to 1 that keeps `values` positive.
  static double step_length(const Array& values, const Array& step) {
    return 1 / std::max(1.0, (-step / values).maxCoeff());
  }

  /// X and Y, for inequalities with these curvatures.
  Vector added(const Array& curvatures) const {
    Vector all = base_;
    for (Index k = 0; k < bounds_; ++k) all[places_[k]] += curvatures[k];
    for (Index k = bounds_; k < curvatures.size(); ++k) all[places_[k]] = 1 / curvatures[k];
    return all;
  }

  /// Meets the equations, with each inequality as a spring towards the nearest point of the box. A
  /// far limit then has no say. All products s z begin equal.
  void start() {
    v_.setZero(n_ + m_);
    v_.head(n_) = program_.project(Vector::Zero(n_));
    s_.setZero(signs_.size());
    z_ = indicators_ = s_;
    measure();
    Vector b = now_.values;
    for (Index k = bounds_; k < s_.size(); ++k) b[places_[k]] = std::min(b[places_[k]], 0.0);
    if (system_.factor(added(Array::Ones(s_.size())))) v_ += system_.step(b);
    measure();
    if (s_.size() == 0) return;
    const double room = std::max({1.5 * gaps_.maxCoeff(), now_.sizes.primal, 1.0});
    s_ = (-gaps_).max(0.0) + room;
    z_ = room * std::max(now_.gradient, 1.0) / s_;
    measure();
  }

  /// The residual takes in the multipliers of the bounds, and `gaps_` is by how much each
  /// inequality is missed with its slack.
  void measure() {
    constexpr double least_objective = 1e-8;  // of its terms, since the optimum may be 0
    for (Index k = bounds_; k < s_.size(); ++k) v_[places_[k]] = z_[k];
    now_ = program_.residual(v_);
    gaps_ = s_;
    for (Index k = 0; k < bounds_; ++k) {
      gaps_[k] += signs_[k] * (v_[places_[k]] - limits_[k]);
      now_.values[places_[k]] -= signs_[k] * z_[k];
    }
    for (Index k = bounds_; k < s_.size(); ++k) gaps_[k] -= now_.values[places_[k]];
    const auto size = [](const Vector& part) { return part.lpNorm<Eigen::Infinity>(); };
    const Vector equations = (base_.array() == 0).select(now_.values, 0);
    // A far limit leaves its rounding in the slack.
    misses_ = {std::max(size(equations.tail(m_)), size((gaps_.abs() - 4 * epsilon * s_).max(0.0))),
               size(equations.head(n_))};
    const double terms =
        std::abs(now_.objective) + least_objective * now_.sizes.primal * now_.gradient;
    error_ = std::max({misses_.primal / now_.sizes.primal, misses_.dual / now_.sizes.dual,
                       (s_ * z_).sum() / terms});
  }

  /// Until its error is small beside what the step is to remove.
  void refine(Vector& step, const Vector& b) const {
    constexpr double share = 1e-2, rounding = 1e-13;
    constexpr Index most_steps = 5;
    const double mu = (s_ * z_).mean();
    const auto [primal, dual] = now_.sizes;
    const Magnitudes allowed{share * std::max({misses_.primal, mu / dual, rounding * primal}),
                             share * std::max({misses_.dual, mu / primal, rounding * dual})};
    if (system_.refine(step, b, allowed, most_steps) > 1) system_.sharpen();
  }

  /// The step that changes the products s z by `change`, to first order.
  Direction solve(const Array& change, bool refines) const {
    Vector b = now_.values;
    for (Index k = 0; k < bounds_; ++k)
      b[places_[k]] -= signs_[k] * (change[k] + z_[k] * gaps_[k]) / s_[k];
    for (Index k = bounds_; k < s_.size(); ++k) b[places_[k]] = -gaps_[k] - change[k] / z_[k];
    Direction d{system_.step(b), s_, z_};
    if (refines) refine(d.v, b);
    for (Index k = 0; k < bounds_; ++k) {
      d.s[k] = -gaps_[k] - signs_[k] * d.v[places_[k]];
      d.z[k] = (change[k] - z_[k] * d.s[k]) / s_[k];
    }
    for (Index k = bounds_; k < s_.size(); ++k) {
      d.z[k] = d.v[places_[k]];
      d.s[k] = (change[k] - s_[k] * d.z[k]) / z_[k];
    }
    return d;
  }

  const ScaledProgram& program_;
  KktSystem& system_;
  Index n_, m_;
  // Inequality k is signs[k] (value - limits[k]) <= 0 on a variable or a row. Bounds come first.
  Indices places_;
  Array signs_, limits_;
  Index bounds_ = 0;
  Vector base_;  // X and Y without the inequalities
  Vector v_;
  KktResidual now_;
  Array s_, z_, gaps_, indicators_;
  Magnitudes misses_;
  double error_ = infinity;
};

}  // namespace southwell::detail
