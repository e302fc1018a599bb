#pragma once

#include <memory>
#include <span>
#include <vector>

#include "southwell/core/rounding.hpp"
#include "southwell/linalg/roots.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// weight * |scales .* x[members]|, on top of the members' own penalties.
struct Group {
  double weight = 0;
  Coordinates members{};
  std::span<const double> scales{};

  Index size() const { return std::ssize(members); }

  double scale_of(Index j) const {
    return scales[std::find(members.begin(), members.end(), j) - members.begin()];
  }

  /// The scaled norm of value(k) over the members k = 0, 1, ...
  template <class Value>
  double norm_of(Value value) const {
    double sum = 0;
    for (Index k = 0; k < size(); ++k) sum += square(scales[k] * value(k));
    return std::sqrt(sum);
  }
  double norm(const Vector& x) const {
    return norm_of([&](Index k) { return x[members[k]]; });
  }
  double value(const Vector& x) const { return weight * norm(x); }

  /// Whether it is at 0, and rests there by its norm alone under all slopes within `margin` of
  /// `gradient`. This is most of the work on the many groups that are far from moving.
  bool is_plainly_at_rest(const Vector& x, const Vector& gradient, double margin) const {
    double squares = 0, moved = 0, least_scale = infinity;
    for (Index k = 0; const Index j : members) {
      squares += square(std::abs(gradient[j]) + margin);
      moved += std::abs(x[j]);
      least_scale = std::min(least_scale, scales[k++]);
    }
    return moved == 0 && (1 + sum_error(size() + 4)) * squares < square(weight * least_scale);
  }

  /// value(to) - value(from), without the cancellation.
  double change(const Vector& from, const Vector& to) const;

  /// The derivative along the segment from `from` on arriving at `to`, per unit segment.
  double arrival_slope(const Vector& from, const Vector& to) const;

  /// The dual norm of what the members' own penalties leave unbalanced at 0 of the slopes
  /// -slope(k). The group rests at 0 if that is within its weight.
  template <class Penalties, class Slope>
  double dual_norm(const Penalties& own, Slope slope) const {
    return norm_of([&](Index k) {
      const ScalarPenalty penalty = own[members[k]];
      if (!penalty.box.contains(0)) return infinity;
      return (slope(k) + penalty.subgradients(0).clip(-slope(k))) / square(scales[k]);
    });
  }

  /// The minimiser over y of sum_k slope_k (y - x)_k + curvature_k (y - x)_k^2 / 2 plus all
  /// penalties. The three vectors have an entry for each member; `own` is indexed by coordinate.
  ///
  /// At a solution of norm r the group acts as a ridge of weight / r, which leaves one equation in
  /// r.
  template <class Penalties>
  Vector minimiser(const Penalties& own, const Vector& x, const Vector& slope,
                   const Vector& curvature) const {
    Vector y = Vector::Zero(size());
    const double unbalanced =
        dual_norm(own, [&](Index k) { return slope[k] - curvature[k] * x[k]; });
    if (unbalanced <= weight) return y;
    if (is_round(own, curvature)) return (1 - weight / unbalanced) * (x - slope / curvature[0]);
    // r / |y(r)| rises with r; it is linear in the plain case, where the secant method is exact.
    // As r falls to 0 it tends to weight / unbalanced.
    const auto excess = [&](double r) {
      for (Index k = 0; k < size(); ++k) {
        ScalarPenalty penalty = own[members[k]];
        penalty.l2 += weight * square(scales[k]) / r;
        y[k] = penalty.minimiser(x[k], slope[k], curvature[k]);
      }
      return r / norm_of([&](Index k) { return y[k]; }) - 1;
    };
    const double guess = norm_of([&](Index k) {
      return curvature[k] > 0 ? std::abs(x[k]) + std::abs(slope[k]) / curvature[k] : 0;
    });
    secant_root(weight / unbalanced - 1, guess > 0 ? guess : 1, infinity, 4 * epsilon, 100, excess);
    return y;
  }

 private:
  /// Whether the norm is the only penalty, and all members have one scale and one curvature.
  template <class Penalties>
  bool is_round(const Penalties& own, const Vector& curvature) const {
    for (Index k = 0; k < size(); ++k) {
      const ScalarPenalty penalty = own[members[k]];
      if (penalty.l1 > 0 || !penalty.is_plain() || scales[k] != scales[0] ||
          curvature[k] != curvature[0])
        return false;
    }
    return curvature[0] > 0;
  }
};

/// Disjoint groups, each of positive weight. A coordinate need not be in one. Copies share all but
/// the weights.
class Groups {
 public:
  Groups() = default;

  /// Coordinate j is in group labels[j]. Groups of weight 0 are dropped.
  Groups(const Indices& labels, const PerCoordinate& weights, const PerCoordinate& scales);

  static constexpr Index none = -1;

  bool empty() const { return list_.empty(); }
  auto begin() const { return list_.begin(); }
  auto end() const { return list_.end(); }
  Index size() const { return std::ssize(list_); }
  const Group& operator[](Index place) const { return list_[place]; }
  /// The place of coordinate j's group, or `none`.
  Index of(Index j) const { return empty() ? none : layout_->places[j]; }
  /// The coordinates that are in no group, if there are any groups.
  Coordinates lone() const { return layout_->lone; }

  double value(const Vector& x) const;
  double change(const Vector& from, const Vector& to) const;
  Groups scaled(double factor) const;

  /// The same groups among so many coordinates, of which the new ones are in none.
  Groups extended(Index count) const;

  /// The groups over the listed coordinates, which must hold all of a group or none.
  Groups select(const Indices& listed) const;

 private:
  struct Layout {
    Indices places, lone, members;
    std::vector<double> scales;
  };

  std::vector<Group> list_;
  std::shared_ptr<const Layout> layout_;
};

}  // namespace southwell::detail
