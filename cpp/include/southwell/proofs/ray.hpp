#pragma once

#include <optional>
#include <string>
#include <vector>

#include "southwell/linear_model/ray_rows.hpp"

namespace southwell::detail {

/// A checked proof that a problem has no minimiser.
struct Ray {
  Vector direction;  // of x, and then of any intercept
  Message message;
};

/// A direction that may be near a ray: steps on some coordinates, and on
/// `Point::shifted_intercept`.
struct RayCandidate {
  Indices members;
  Vector step;
  double intercept = 0;
};

/// Poses a candidate to the checker, as a ray of either kind.
class RayCheck {
 public:
  RayCheck(const Problem& problem, const Point& point, const RayCandidate& candidate,
           Threads& threads);
  std::optional<Ray> result() const;

 private:
  /// The rates of the penalties and the linear term, far along each coordinate.
  std::vector<Interval> own_ranges(Recession kind) const;

  std::optional<Ray> in_memory(Recession kind) const;

  /// The pairs that decide depend on the ray, so one counts only under its own.
  std::optional<Ray> by_comparisons(const CoupledLoss& loss) const;

  static Vector ranks(const CompensatedProduct& z);

  /// Projecting would take many rounds. But entries that cancel exactly, as on indicators, stand in
  /// simple ratios, which rounding to a few digits restores.
  std::optional<Ray> on_cluster(Recession kind) const;

  Message moving(const Vector& ray) const;
  Ray described(Recession kind, const Vector& ray, const Message& rows) const;

  const Problem& problem_;
  const Point& point_;
  Threads& threads_;
  Indices face_;
  Vector rough_;
};

}  // namespace southwell::detail
