#pragma once

#include <functional>
#include <optional>
#include <string>

#include "southwell/checkers/bound.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/programs/dual_result.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// A point of the user's problem.
struct Primal {
  Vector x;
  double objective;
  /// How far the Lagrangian at x is above its minimum.
  double excess = 0;
  /// The size of the terms of the objective, which sets its rounding.
  double size = 0;
};

/// minimise h(y) subject to E'y <= limits, where the first `equalities` hold with equality.
///
/// For a strictly convex, separable h, the dual is the engine's own problem: minimise
/// g(E p) + <limits, p>, with g(z) = h*(-z) and p >= 0 on the inequalities. Then y = -g'(E p), and
/// the gradient of the dual is the slack of the constraints (Luo and Tseng 1992, section 5).
struct DualProgram {
  MatrixPtr E;
  /// g. Its `slopes` give the domain of h, and a row without weight fixes y_i at 0.
  LossPtr conjugate;
  Vector limits;
  Index equalities = 0;
  Namer name = [](Index j) { return text("constraint ", j); };
  /// Multipliers within the domain of the dual. Empty stands for zeros.
  Vector start{};
  /// If h is infinite at y_i = 0, so that only positive points count as feasible: any positive y
  /// of a typical size.
  Vector interior{};
  /// If positive, `tol` bounds the sum of the violations over this total, and nothing else.
  double total = 0;
  /// Limits to use instead, if those given disagree by less than the tolerance.
  Vector reachable{};
  /// After a change of variables, which needs a cost that is finite everywhere: the user's point
  /// from y and p, and E for that point.
  std::function<Primal(const Vector& y, const Vector& p)> recover{};
  MatrixPtr original{};
  /// A checker that knows the structure: a message if these multipliers prove a conflict.
  std::function<std::optional<std::string>(const Vector& p)> refute{};

  Index size() const { return limits.size(); }
  const Matrix& given() const { return original ? *original : *E; }
  bool needs_interior() const { return interior.size() > 0; }
  Interval multiplier_range(Index j) const { return {j < equalities ? -infinity : 0, infinity}; }

  /// The dual with these limits. An infinite one pins its multiplier to 0.
  Problem dual(Vector linear, const Threads& threads) const;

  /// By Fenchel's equality, h(y) = -g(z) - <z, y>.
  Primal primal(const Iterate& point) const;
};

/// How near the point that some multipliers give is to solving a `DualProgram`.
///
/// x is not quite feasible, so its objective may lie below the optimum. The gap still bounds the
/// excess over it. `least_norm` stands in for the norm of a y that tends to 0.
Answer check_multipliers(const DualProgram& program, const Problem& dual, const Iterate& point,
                         double least_norm, Threads& threads);

}  // namespace southwell::detail
