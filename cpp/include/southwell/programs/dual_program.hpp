#pragma once

#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "southwell/linear_model/iterate.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/programs/dual_result.hpp"
#include "southwell/proofs/verdict.hpp"

namespace southwell::detail {

/// A x = b and G x <= h. A null matrix stands for no such constraints.
struct Constraints {
  MatrixPtr A{};
  Vector b{};
  MatrixPtr G{};
  Vector h{};

  Index equalities() const { return b.size(); }
  Index size() const { return b.size() + h.size(); }

  void validate(Index variables) const {
    validate_pair("A", A.get(), "b", b, variables);
    validate_pair("G", G.get(), "h", h, variables);
    require_finite("b", b);
    require_each("h", h, [](double v) { return v > -infinity; }, "it must be a number or inf");
  }

  /// b, then h.
  Vector limits() const {
    Vector both(size());
    both.head(b.size()) = b;
    both.tail(h.size()) = h;
    return both;
  }

  std::string name(Index j) const {
    return j < b.size() ? text("row ", j, " of A") : text("row ", j - b.size(), " of G");
  }

 private:
  static void validate_pair(const char* name, const Matrix* M, const char* side, const Vector& v,
                            Index variables) {
    require(M || v.size() == 0, side, " is given without ", name, "; pass both or neither");
    if (!M) return;
    require(v.size() > 0, name, " is given without ", side, "; pass both or neither");
    require_size(side, v.size(), M->rows(), text("row of ", name).c_str());
    require(M->cols() == variables, name, " has ", M->cols(), " columns but needs ", variables,
            ", one per variable");
    require_finite(name, *M);
  }
};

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
  Problem dual(Vector linear, const Threads& threads) const {
    Vector lower(size()), upper(size());
    for (Index j = 0; j < size(); ++j) {
      lower[j] = multiplier_range(j).lower;
      upper[j] = linear[j] < infinity ? infinity : 0;
      if (upper[j] == 0) linear[j] = 0;
    }
    return {E, conjugate, {.lower = lower, .upper = upper, .linear = std::move(linear)}, threads};
  }

  /// By Fenchel's equality, h(y) = -g(z) - <z, y>.
  Primal primal(const Iterate& point) const {
    Vector y = Vector::Zero(E->rows()) - point.fit.gradient;  // without negative zeros
    if (recover) return recover(y, point.x);
    const double objective = -point.fit.value - y.dot(point.fit.z);
    const double size = std::abs(point.fit.value) + y.cwiseProduct(point.fit.z).lpNorm<1>();
    return {std::move(y), objective, 0, size};
  }
};

/// How near the point that some multipliers give is to solving a `DualProgram`.
///
/// x is not quite feasible, so its objective may lie below the optimum. The gap still bounds the
/// excess over it, and convergence needs the violation to be small as well.
struct MultiplierCertificate : Certificate {
  Vector x;
  double violation = 0;
  /// What `tol` bounds: the largest violation, or slack under a nonzero multiplier, relative to the
  /// terms of its constraint.
  double error = 0;
  double rounding = 0, negligible = 0;  // see `Bound`

  /// `least_norm` stands in for the norm of a y that tends to 0.
  MultiplierCertificate(const DualProgram& program, const Problem& dual, const Iterate& point,
                        double least_norm, Threads& threads) {
    Primal primal = program.primal(point);
    x = std::move(primal.x);
    objective = primal.objective;
    const Matrix& E = program.given();
    const auto [values, sizes, remainders] = compensated_multiply_transposed(E, x, threads);
    const bool quadratic = dual.loss().is_quadratic();
    const double length = point.fit.gradient.stableNorm();
    const double y_rounding =
        32 * epsilon * (length + (quadratic ? point.fit.z.norm() : least_norm));
    // If y is a difference of far larger numbers, its rounding excuses only a limit of 0 at y = 0.
    const double capped_rounding = quadratic ? std::min(y_rounding, 1e-7 * length) : y_rounding;
    double complementarity = 0, sum = 0;
    residual = 0;
    rounding = 8 * epsilon * primal.size;
    for (Index j = 0; j < program.size(); ++j) {
      const double limit = program.limits[j], p = point.x[j], slack = limit - values[j];
      if (limit == infinity) continue;
      const double off = j < program.equalities ? std::abs(slack) : std::max(-slack, 0.0);
      const double size = std::abs(limit) + sizes[j];
      // Where all terms vanish at the solution, only the rounding of y gives a scale.
      const bool may_vanish = quadratic || (limit == 0 && !program.needs_interior());
      const double noise =
          may_vanish
              ? (limit == 0 && length <= y_rounding ? y_rounding : capped_rounding) * dual.norm(j)
              : 0;
      // Under an ill-conditioned quadratic that noise is large, and must not pass for accuracy.
      const bool is_noise = !quadratic || size <= 2 * noise;
      const double wrong = (p != 0 ? std::abs(slack) : off) - (is_noise ? noise : 0);
      if (wrong > 0) error = std::max(error, wrong / size);
      violation = std::max(violation, off);
      sum += off;
      residual = std::max(residual, j < program.equalities ? off : std::abs(std::min(p, slack)));
      complementarity += p * (dual.linear()[j] - values[j]);
      // A quadratic's x is checked as it is. Otherwise it is that of a rounded E p.
      rounding += std::abs(p) * epsilon *
                  (program.recover ? std::abs(values[j]) + std::abs(slack) : 8 * size);
    }
    if (program.total > 0) error = violation = sum / program.total;
    gap = std::abs(complementarity) + primal.excess + rounding;
    if (!std::isfinite(gap)) gap = error = infinity;
    const bool has_vanished = quadratic && length <= y_rounding;
    negligible = 256 * epsilon * (primal.size + (has_vanished ? point.fit.z.squaredNorm() : 0));
    // On the boundary the multipliers grow, and y carries their rounding: up to half its digits.
    if (!quadratic && primal.size > 0)
      negligible += std::min(2 * rounding + square(rounding) / (epsilon * primal.size),
                             std::sqrt(epsilon) * primal.size);
  }

  Bound bound() const { return {objective, gap, rounding, negligible}; }
};

}  // namespace southwell::detail
