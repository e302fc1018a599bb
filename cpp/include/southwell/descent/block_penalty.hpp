#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// A convex P that is a sum over single coordinates and over disjoint groups of them.
///
/// Every vector has an entry for each coordinate, of which only the `listed` are written. A list
/// never splits a group.
class BlockPenalty {
 public:
  virtual ~BlockPenalty() = default;

  virtual std::vector<Indices> groups() const { return {}; }
  /// The penalty on coordinate j, or null if that is not a `ScalarPenalty`.
  virtual const ScalarPenalty* scalar(Index /*j*/) const { return nullptr; }

  /// For x in the domain.
  virtual double value(const Vector& x) const = 0;
  /// A point of the domain near x.
  virtual Vector project(Vector x) const = 0;

  /// y minimises <slope, y - x> + sum curvature_j (y_j - x_j)^2 / 2 + P(y). The curvature is
  /// positive, and the same throughout a group.
  virtual void minimise(Coordinates listed, const Vector& x, const Vector& slope,
                        const Vector& curvature, Vector& y) const = 0;

  /// P(to) - P(from), by coordinate. The entries of a group sum to its change.
  virtual void changes(Coordinates listed, const Vector& from, const Vector& to,
                       Vector& out) const = 0;

  /// The derivative of P along the segment that starts at `from`, on arriving at `to`, per unit of
  /// the segment's length.
  virtual double arrival_slope(Coordinates listed, const Vector& from, const Vector& to) const {
    constexpr double share = 1e-6;
    Vector before = to, out(to.size());
    for (const Index j : listed) before[j] += share * (from[j] - to[j]);
    changes(listed, before, to, out);
    double sum = 0;
    for (const Index j : listed) sum += out[j];
    return sum / share;
  }
};

/// A user's own convex penalty sum_j p_j(x_j).
class CustomPenalty final : public BlockPenalty {
 public:
  /// Returns each p_j(x_j), which is infinite outside its domain.
  using Value = std::function<Vector(const Vector& x)>;
  /// Returns each minimiser of (y - v_j)^2 / 2 + step_j p_j(y).
  using Prox = std::function<Vector(const Vector& v, const Vector& step)>;

  CustomPenalty(Value value, Prox prox) : value_(std::move(value)), prox_(std::move(prox)) {
    require(value_ && prox_, "a custom penalty needs both value and prox");
  }

  double value(const Vector& x) const override { return values(x).sum(); }

  Vector project(Vector x) const override {
    return value(x) < infinity ? x : prox(x, Vector::Constant(x.size(), epsilon));
  }

  void minimise(Coordinates listed, const Vector& x, const Vector& slope, const Vector& curvature,
                Vector& y) const override {
    Vector v = x, step = Vector::Ones(x.size());
    for (const Index j : listed) {
      step[j] = 1 / curvature[j];
      v[j] -= step[j] * slope[j];
    }
    const Vector found = prox(v, step);
    for (const Index j : listed) y[j] = found[j];
  }

  void changes(Coordinates listed, const Vector& from, const Vector& to,
               Vector& out) const override {
    Vector moved = from;
    for (const Index j : listed) moved[j] = to[j];
    const Vector before = values(from), after = values(moved);
    for (const Index j : listed) out[j] = after[j] - before[j];
  }

 private:
  static Vector checked(const char* name, Vector out, Index size) {
    require_size(name, out.size(), size, "coordinate");
    require_each(name, out, [](double v) { return !std::isnan(v); }, "it must be a number");
    return out;
  }
  Vector values(const Vector& x) const { return checked("penalty.value(x)", value_(x), x.size()); }
  Vector prox(const Vector& v, const Vector& step) const {
    return checked("penalty.prox(v, step)", prox_(v, step), v.size());
  }

  Value value_;
  Prox prox_;
};

}  // namespace southwell::detail
