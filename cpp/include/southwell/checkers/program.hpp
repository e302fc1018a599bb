#pragma once

#include <functional>

#include "southwell/checkers/bound.hpp"
#include "southwell/quadratic/curvature.hpp"
#include "southwell/quadratic/units.hpp"

namespace southwell::detail {

/// How a point x and multipliers p meet the rows E'x <= limits, of which the first `equalities`
/// hold with equality.
struct RowCheck {
  double violation = 0, total_violation = 0;
  /// The largest violation, or slack under a nonzero multiplier, over the terms of its row.
  double infeasibility = 0;
  double residual = 0;
  /// By how much the objective exceeds the Lagrangian; the size of its terms; and its rounding.
  double complementarity = 0, size = 0, rounding = 0;

  /// A row whose terms all vanish at the solution has no size of its own (Arioli, Demmel and Duff
  /// 1989). Row i is taken to hold if its limit and its miss are within noise(i, its size).
  RowCheck(const Matrix& E, const Vector& limits, Index equalities, const Vector& x,
           const Vector& p, const std::function<double(Index, double)>& noise, Threads& threads);
};

/// The tangent plane at x of x'P x / 2 + q'x, by compensated sums. The quadratic lies above it.
struct Tangent : Bound {
  CompensatedProduct product, linear;  // P x, and the rest of the slopes
  Vector slopes, errors;
  Vector sizes;  // of the terms of the slopes

  /// With rows E and multipliers p, the slopes are those of the Lagrangian. There is no gap yet.
  Tangent(const Matrix& P, const Vector& q, const Vector& x, Threads& threads,
          const Matrix* E = nullptr, const Vector& p = {});

  /// How far a plane falls along one variable, from x to an end of its box.
  static double fall(const Interval& box, double x, double slope, double error);
};

/// How near a point is to solving a `StackedProgram`. The rows hold only nearly, so the objective
/// may lie below the optimum too.
struct QpCheck : Bound {
  Vector bound_multipliers{};
  double violation = 0, infeasibility = 0, residual = 0;  // see `RowCheck`
  /// For a test where there is no gap: the largest slope that no bound balances, over its terms,
  /// and what slacks and slopes cost to first order.
  double slope_error = 0, imbalance = 0;
};

/// The checker of quadratic programs. Any multipliers bound the optimum from below by the least of
/// their Lagrangian over the box.
class QpChecker {
 public:
  /// Refuses a P that is not semidefinite.
  QpChecker(const StackedProgram& program, Threads& threads)
      : units(program, threads),
        curvature(program.P, threads),
        program_(program),
        threads_(threads) {}

  /// The rounding that the largest entries of a solution leave in the others, in `units`.
  static constexpr double noise = 1e-13;

  const ProgramUnits units;
  const Curvature curvature;

  /// x is taken into its box first, and the multipliers into their ranges. `other_fall` may give
  /// the Lagrangian's gap over the box by `BoxQpChecker`, from its tangent.
  QpCheck check(QpPoint& point, const std::function<double(const Tangent&)>& other_fall = {}) const;

 private:
  /// How far the Lagrangian can fall from x. Where P is definite its curvature limits that; the
  /// other variables follow the tangent plane to their bounds.
  double fall(const Vector& x, const Tangent& plane, const QpCheck& found) const;

  /// Gives open sides of the box the limits that single rows imply, with room for rounding. Returns
  /// whether there was any.
  bool close_sides(const Vector& x, Vector& lower, Vector& upper) const;

  const StackedProgram& program_;
  Threads& threads_;
};

}  // namespace southwell::detail
