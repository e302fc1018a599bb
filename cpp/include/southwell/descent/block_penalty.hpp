#pragma once

#include <functional>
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
  virtual double arrival_slope(Coordinates listed, const Vector& from, const Vector& to) const;
};

/// A user's own convex penalty sum_j p_j(x_j).
class CustomPenalty final : public BlockPenalty {
 public:
  /// Returns each p_j(x_j), which is infinite outside its domain.
  using Value = std::function<Vector(const Vector& x)>;
  /// Returns each minimiser of (y - v_j)^2 / 2 + step_j p_j(y).
  using Prox = std::function<Vector(const Vector& v, const Vector& step)>;

  CustomPenalty(Value value, Prox prox);
  double value(const Vector& x) const override;
  Vector project(Vector x) const override;
  void minimise(Coordinates listed, const Vector& x, const Vector& slope, const Vector& curvature,
                Vector& y) const override;
  void changes(Coordinates listed, const Vector& from, const Vector& to,
               Vector& out) const override;

 private:
  static Vector checked(const char* name, Vector out, Index size);
  Vector values(const Vector& x) const { return checked("penalty.value(x)", value_(x), x.size()); }
  Vector prox(const Vector& v, const Vector& step) const;

  Value value_;
  Prox prox_;
};

}  // namespace southwell::detail
