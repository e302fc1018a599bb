#pragma once

#include <utility>
#include <vector>

#include "southwell/linalg/roots.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// weight * |scales .* x[members]|, on top of the members' own penalties.
struct Group {
  double weight = 0;
  Indices members{};
  std::vector<double> scales{};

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

  /// value(to) - value(from), without the cancellation.
  double change(const Vector& from, const Vector& to) const {
    double squares = 0;
    for (Index k = 0; k < size(); ++k) {
      const Index j = members[k];
      squares += square(scales[k]) * (to[j] - from[j]) * (to[j] + from[j]);
    }
    return squares == 0 ? 0 : weight * squares / (norm(from) + norm(to));
  }

  /// The derivative along the segment from `from` on arriving at `to`, per unit segment.
  double arrival_slope(const Vector& from, const Vector& to) const {
    const double length = norm(to);
    if (length == 0) return -value(from);
    double along = 0;
    for (Index k = 0; k < size(); ++k) {
      const Index j = members[k];
      along += square(scales[k]) * (to[j] - from[j]) * to[j];
    }
    return weight * along / length;
  }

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
};

/// Disjoint groups, each of positive weight. A coordinate need not be in one.
class Groups {
 public:
  Groups() = default;

  /// Coordinate j is in group labels[j]. Groups of weight 0 are dropped.
  Groups(const Indices& labels, const PerCoordinate& weights, const PerCoordinate& scales)
      : place_(labels.size(), none) {
    Indices place_of_label(*std::max_element(labels.begin(), labels.end()) + 1, none);
    for (Index j = 0; j < std::ssize(labels); ++j) {
      if (labels[j] == none || weights[labels[j]] == 0) continue;
      Index& place = place_of_label[labels[j]];
      if (place == none) {
        place = std::ssize(list_);
        list_.push_back({weights[labels[j]]});
      }
      place_[j] = place;
      list_[place].members.push_back(j);
      list_[place].scales.push_back(scales[j]);
    }
  }

  /// Of coordinates below `size`.
  Groups(Index size, std::vector<Group> list) : list_(std::move(list)), place_(size, none) {
    std::erase_if(list_, [](const Group& group) { return group.weight == 0; });
    for (Index place = 0; place < std::ssize(list_); ++place) {
      for (const Index j : list_[place].members) place_[j] = place;
    }
  }

  static constexpr Index none = -1;

  bool empty() const { return list_.empty(); }
  auto begin() const { return list_.begin(); }
  auto end() const { return list_.end(); }
  Index size() const { return std::ssize(list_); }
  const Group& operator[](Index place) const { return list_[place]; }
  /// The place of coordinate j's group, or `none`.
  Index of(Index j) const { return empty() ? none : place_[j]; }

  double value(const Vector& x) const {
    double sum = 0;
    for (const Group& group : list_) sum += group.value(x);
    return sum;
  }

  double change(const Vector& from, const Vector& to) const {
    double sum = 0;
    for (const Group& group : list_) sum += group.change(from, to);
    return sum;
  }

  Groups scaled(double factor) const {
    Groups result = factor > 0 ? *this : Groups();
    for (Group& group : result.list_) group.weight *= factor;
    return result;
  }

  /// The groups over the listed coordinates, which must hold all of a group or none.
  Groups select(const Indices& listed) const {
    if (empty() || listed.empty()) return {};
    Indices labels;
    Vector weights(size()), scales = Vector::Ones(std::ssize(listed));
    for (const Index j : listed) {
      labels.push_back(of(j));
      if (of(j) == none) continue;
      const Group& group = list_[of(j)];
      weights[of(j)] = group.weight;
      scales[std::ssize(labels) - 1] = group.scale_of(j);
    }
    return {labels, weights, scales};
  }

 private:
  std::vector<Group> list_;
  Indices place_;
};

}  // namespace southwell::detail
