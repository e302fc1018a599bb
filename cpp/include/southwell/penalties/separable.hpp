#pragma once

#include <bit>
#include <cstdint>
#include <utility>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

/// One number for all coordinates, or one for each.
class PerCoordinate {
 public:
  PerCoordinate(double value = 0) : values_(Vector::Constant(1, value)) {}
  template <class Derived>
  PerCoordinate(const Eigen::MatrixBase<Derived>& values) : values_(values), mask_(-1) {}

  double operator[](Index j) const { return values_[j & mask_]; }
  bool is_uniform() const { return mask_ == 0; }
  /// A single entry if uniform.
  const Vector& values() const { return values_; }

  PerCoordinate select(const Indices& indices) const {
    return is_uniform() ? *this : PerCoordinate(gather(values_, indices));
  }

  /// Infinite values stay so, even for a factor of 0.
  PerCoordinate scaled(double factor) const {
    PerCoordinate result = *this;
    for (double& value : result.values_) value = value == infinity ? value : value * factor;
    return result;
  }

  template <class Predicate>
  void validate(const char* name, Index size, Predicate valid, const char* rule,
                const char* one_per = "coordinate") const {
    if (is_uniform()) return require(valid(values_[0]), name, " is ", values_[0], "; ", rule);
    require_size(name, values_.size(), size, one_per);
    require_each(name, values_, valid, rule);
  }

 private:
  Vector values_;
  Index mask_ = 0;
};

/// The places where x is not 0, or |values| + margin is not within `share` of the limit.
inline Indices places_beyond(const Vector& x, const Vector& values, const PerCoordinate& limits,
                             double share = 1, double margin = 0) {
  constexpr Index chunk = 64;
  Indices places;
  for (Index start = 0; start < x.size(); start += chunk) {
    const double *at = &x[start], *value = &values[start];
    // One bit for each place, since a branch for each could not be foreseen.
    std::uint64_t marks = 0;
    const auto mark = [&](std::uint64_t count, auto limit) {
      for (std::uint64_t k = 0; k < count; ++k) {
        const std::uint64_t outside = std::abs(value[k]) <= limit(k) ? 0 : 1,
                            moved = at[k] == 0 ? 0 : 1;
        marks |= (outside | moved) << k;
      }
    };
    const Index count = std::min(chunk, x.size() - start);
    if (limits.is_uniform()) {
      mark(count, [limit = share * limits[0] - margin](std::uint64_t) { return limit; });
    } else {
      mark(count, [=, limit = &limits.values()[start]](std::uint64_t k) {
        return share * limit[k] - margin;
      });
    }
    for (; marks != 0; marks &= marks - 1) places.push_back(start + std::countr_zero(marks));
  }
  return places;
}

/// l1 |x| + l2 x^2 / 2 on an interval: the penalty on one coordinate.
struct ScalarPenalty {
  double l1 = 0;
  double l2 = 0;
  Interval box;

  bool is_unbounded() const { return box.lower == -infinity && box.upper == infinity; }
  /// Whether it is l1 |x| alone.
  bool is_plain() const { return l2 == 0 && is_unbounded(); }

  /// Whether it is l2 x^2 / 2 alone.
  bool is_ridge() const { return l1 == 0 && l2 > 0 && is_unbounded(); }

  /// For x in the box. An infinite weight costs nothing at 0.
  double value(double x) const { return x == 0 ? 0 : l1 * std::abs(x) + 0.5 * l2 * x * x; }

  /// value(to) - value(from), without the cancellation.
  double change(double from, double to) const {
    if (from == to) return 0;
    return l1 * (std::abs(to) - std::abs(from)) + 0.5 * l2 * (to - from) * (to + from);
  }

  /// The minimiser over y of slope (y - x) + curvature (y - x)^2 / 2 + value(y), for
  /// curvature >= 0. Infinite if there is none.
  EIGEN_ALWAYS_INLINE double minimiser(double x, double slope, double curvature) const {
    const double descent_at_zero = curvature * x - slope;
    if (std::abs(descent_at_zero) <= l1) return box.clip(0);
    const double excess = slope + std::copysign(l1, descent_at_zero) + l2 * x;
    return box.clip(excess == 0 ? x : x - excess / (curvature + l2));
  }

  /// The minimiser of (y - v)^2 / 2 + step * value(y).
  double prox(double v, double step = 1) const { return minimiser(v, 0, 1 / step); }

  /// The domain of the conjugate: the slopes that the penalty can balance.
  Interval slopes() const {
    if (l2 > 0) return {};
    return {box.lower == -infinity ? -l1 : -infinity, box.upper == infinity ? l1 : infinity};
  }

  EIGEN_ALWAYS_INLINE Interval subgradients(double x) const {
    return {x <= box.lower ? -infinity : (x > 0 ? l1 : -l1) + l2 * x,
            x >= box.upper ? infinity : (x < 0 ? -l1 : l1) + l2 * x};
  }

  /// value(x) + conjugate(v) - v x, which is at least 0, for v within `slopes`.
  double fenchel_gap(double x, double v) const {
    const double best = minimiser(0, -v, 0);
    return std::max(v * (best - x) - change(x, best), 0.0);
  }

  bool is_smooth_at(double x) const {
    return box.lower < x && x < box.upper && (l1 == 0 || x != 0);
  }

  /// The largest interval on which the penalty is smooth and that has x strictly inside; the single
  /// point x if it sits at a kink or a bound.
  Interval smooth_piece(double x) const {
    if (!is_smooth_at(x)) return {x, x};
    if (l1 == 0) return box;
    const double edge = std::copysign(infinity, x);  // a branch on the sign cannot be foreseen
    return {std::max(box.lower, std::min(edge, 0.0)), std::min(box.upper, std::max(edge, 0.0))};
  }

  /// Within a smooth piece.
  double derivative(double x) const { return std::copysign(l1, x) + l2 * x; }
};

/// sum_j l1_j |x_j| + l2_j x_j^2 / 2 over lower <= x <= upper.
struct SeparablePenalty {
  PerCoordinate l1 = 0.0;
  PerCoordinate l2 = 0.0;
  PerCoordinate lower = -infinity;
  PerCoordinate upper = infinity;

  EIGEN_ALWAYS_INLINE ScalarPenalty operator[](Index j) const {
    return {l1[j], l2[j], {lower[j], upper[j]}};
  }

  double value(const VectorView& x) const {
    double sum = 0;
    for (Index j = 0; j < x.size(); ++j) {
      if (x[j] != 0) sum += (*this)[j].value(x[j]);
    }
    return sum;
  }

  /// The nearest point at which the penalty is finite.
  Vector project(Vector x) const {
    if (is_uniform() && l1[0] < infinity) {
      x = x.cwiseMax(lower[0]).cwiseMin(upper[0]);
      return x;
    }
    for (Index j = 0; j < x.size(); ++j) x[j] = l1[j] == infinity ? 0 : (*this)[j].box.clip(x[j]);
    return x;
  }

  SeparablePenalty select(const Indices& indices) const {
    return {l1.select(indices), l2.select(indices), lower.select(indices), upper.select(indices)};
  }

  SeparablePenalty scaled(double factor) const {
    return {l1.scaled(factor), l2.scaled(factor), lower, upper};
  }

  bool is_uniform() const {
    return l1.is_uniform() && l2.is_uniform() && lower.is_uniform() && upper.is_uniform();
  }

  void validate(Index size) const {
    l1.validate("l1", size, [](double v) { return v >= 0; }, "it must be at least 0");
    l2.validate(
        "l2", size, [](double v) { return v >= 0 && v < infinity; },
        "it must be finite and at least 0");
    lower.validate(
        "lower bound", size, [](double v) { return v < infinity; }, "it must be a number or -inf");
    upper.validate(
        "upper bound", size, [](double v) { return v > -infinity; }, "it must be a number or inf");
    for (Index j = 0; j < (is_uniform() ? 1 : size); ++j) {
      require(lower[j] <= upper[j], "bounds: the lower bound ", lower[j], " of coordinate ", j,
              " is above its upper bound ", upper[j]);
      require(l1[j] < infinity || (*this)[j].box.contains(0), "l1 is infinite on coordinate ", j,
              ", which pins it to 0, but its bounds exclude 0");
    }
  }
};

}  // namespace southwell::detail
