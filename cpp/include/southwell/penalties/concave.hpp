#pragma once

#include <cmath>

#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// A concave function of |x| whose slope is l1 up to `knee`, and then falls by `bend` per unit
/// until it is 0.
struct FoldedConcave {
  double l1, knee, bend;

  double end() const { return knee + l1 / bend; }

  /// The l1 weight of its tangent at x, which lies above it.
  double slope(double x) const {
    return std::abs(x) <= knee ? l1 : std::max(l1 - bend * (std::abs(x) - knee), 0.0);
  }

  /// value(to) - value(from), without the cancellation.
  double change(double from, double to) const {
    if (from == to) return 0;
    const double a = std::abs(from), b = std::abs(to);
    const Interval bent{knee, end()};
    return l1 * (std::min(b, knee) - std::min(a, knee)) +
           (bent.clip(b) - bent.clip(a)) * slope(0.5 * (bent.clip(a) + bent.clip(b)));
  }

  /// `ScalarPenalty::minimiser` with this in place of the l1 term of `own`. The minimum is global,
  /// except that a coordinate at rest at 0 stays there.
  double minimiser(const ScalarPenalty& own, double x, double partial, double curvature) const {
    const double descent = curvature * x - partial, size = std::abs(descent);
    const double total = curvature + own.l2;
    if (x == 0 && size <= l1) return 0;
    const auto placed = [&](double length) { return own.box.clip(std::copysign(length, descent)); };
    const double plain = Interval{0, knee}.clip((size - l1) / total);
    const double flat = std::max(size / total, end());
    if (total > bend) {
      if (size <= l1 + total * knee) return placed(plain);
      return placed(flat > end() ? flat : (size - l1 - bend * knee) / (total - bend));
    }
    const auto rise = [&](double y) {
      return (y - x) * (partial + own.l2 * x + 0.5 * total * (y - x)) + change(x, y);
    };
    return rise(placed(plain)) <= rise(placed(flat)) ? placed(plain) : placed(flat);
  }
};

/// What takes the place of each l1 |x|. Both penalties are constant from |x| = gamma l1 on.
class Concave {
 public:
  /// The minimax concave penalty (Zhang 2010).
  static Concave mcp(double gamma = 3) { return {gamma, 0}; }
  /// Smoothly clipped absolute deviation (Fan and Li 2001).
  static Concave scad(double gamma = 3.7) { return {gamma, 1}; }

  /// The penalty on scale * x, where the weight `l1` includes that scale.
  FoldedConcave with(double l1, double scale) const {
    return {l1, knee_ > 0 ? l1 / square(scale) : 0, square(scale) / (gamma_ - knee_)};
  }

 private:
  Concave(double gamma, double knee) : gamma_(gamma), knee_(knee) {
    require(gamma > knee + 1 && gamma < infinity, "gamma is ", gamma,
            "; it must be finite and above ", knee + 1);
  }

  double gamma_, knee_;
};

}  // namespace southwell::detail
