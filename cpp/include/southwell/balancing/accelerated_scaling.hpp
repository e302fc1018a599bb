#pragma once

#include <utility>

#include "southwell/balancing/semi_dual.hpp"
#include "southwell/linalg/secant_pairs.hpp"

namespace southwell::detail {

/// Limited-memory BFGS steps on a `SemiDual` (Nocedal 1980). They start from Kruithof's step, and
/// from Newton's once the passes have cost as much as a factor of the Hessian.
class AcceleratedScaling {
 public:
  using Point = SemiDual::Point;

  /// `goal` is the error at which the caller will stop.
  Point step(SemiDual& dual, const Point& now, double goal) {
    constexpr Index most_trials = 6;
    first_error_ = std::max(first_error_, now.error);
    if (dual.can_afford_factor(std::log(now.error / goal) / std::log(first_error_ / now.error))) {
      dual.factor_hessian(now, factor_, scales_);
      first_error_ = now.error;
      pairs_.drop_oldest(pairs_.size());
    }
    const bool plain = pairs_.empty() && factor_.size() == 0;
    const Vector direction = plain ? dual.column_step(now) : restrained(dual, now);
    const double slope = now.gradient.dot(direction), step_norm = direction.cwiseAbs().maxCoeff();
    double length = 1;
    for (Index trial = 0; trial < most_trials && slope < 0 && step_norm < infinity; ++trial) {
      Point next = dual.at(now.beta + length * direction);
      const double rise = dual.rise(now, next);
      if (rise <= 1e-4 * length * slope) {
        if (!plain)
          radius_ = std::clamp(2 * length * step_norm, least_radius, trial == 0 ? 1e6 : radius_);
        remember(length * direction, next.gradient - now.gradient, -length * slope);
        return next;
      }
      length *= Interval{0.1, 0.5}.clip(0.5 / (1 - rise / (length * slope)));
    }
    *this = {};
    return dual.at(now.beta + dual.column_step(now));
  }

 private:
  static constexpr double least_radius = 4;
  static constexpr Index memory = 20;

  void remember(Vector step, Vector change, double decrease) {
    // Where F is flat, a small curvature makes the next step long.
    const double curvature = std::max(step.dot(change), 0.01 * decrease);
    pairs_.push({std::move(step), std::move(change), curvature});
  }

  /// F is far from quadratic over long steps, and cannot steer a column that is tiny beside the
  /// error. Such a column takes Kruithof's step.
  Vector restrained(const SemiDual& dual, const Point& now) const {
    Vector d = quasi_newton(dual, now);
    d.array() -= now.b.dot(d);  // F does not depend on a common shift
    const double tiny = 0.1 * now.error / static_cast<double>(d.size());
    const Vector exact = now.b.minCoeff() < tiny ? dual.column_step(now) : Vector();
    for (Index j = 0; j < exact.size(); ++j) {
      if (std::max(now.b[j], now.column_sums[j]) < tiny) d[j] = exact[j];
    }
    Vector clipped = d.cwiseMax(-radius_).cwiseMin(radius_);
    if (now.gradient.dot(clipped) < 0) return clipped;
    return d * std::min(1.0, radius_ / d.cwiseAbs().maxCoeff());
  }

  Vector quasi_newton(const SemiDual& dual, const Point& now) const {
    const Vector diagonal = factor_.size() > 0 ? Vector() : dual.secant_curvature(now);
    const auto precondition = [&](Vector g) {
      if (factor_.size() == 0) {
        for (Index j = 0; j < g.size(); ++j) g[j] = diagonal[j] > 0 ? g[j] / diagonal[j] : 0;
        return g;
      }
      g.array() *= scales_.array();
      factor_.solve(g);
      g.array() *= scales_.array();
      return g;
    };
    return pairs_.solve(-now.gradient, [&](Vector& d) {
      d = precondition(std::move(d));
      if (pairs_.empty()) return;
      const SecantPair& last = pairs_.back();
      const double size = last.y.dot(precondition(last.y));
      if (size > 0) d *= std::min(last.sy / size, 100.0);
    });
  }

  double first_error_ = 0;  // the largest since the last factor
  SecantPairs pairs_{memory};
  Cholesky factor_;
  Vector scales_;
  double radius_ = least_radius;  // the largest change of a log scaling in one step
};

}  // namespace southwell::detail
