#pragma once

#include "southwell/core/errors.hpp"

namespace southwell::detail {

/// One number for all coordinates, or one for each.
class PerCoordinate {
 public:
  PerCoordinate(double value = 0);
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
  PerCoordinate scaled(double factor) const;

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
Indices places_beyond(const Vector& x, const Vector& values, const PerCoordinate& limits,
                      double share = 1, double margin = 0);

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

  double value(const VectorView& x) const;

  /// The nearest point at which the penalty is finite.
  Vector project(Vector x) const;

  SeparablePenalty select(const Indices& indices) const;

  SeparablePenalty scaled(double factor) const {
    return {l1.scaled(factor), l2.scaled(factor), lower, upper};
  }

  bool is_uniform() const {
    return l1.is_uniform() && l2.is_uniform() && lower.is_uniform() && upper.is_uniform();
  }

  void validate(Index size) const;
};

}  // namespace southwell::detail
