#pragma once

#include <utility>

#include "southwell/core/support.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/programs/equilibration.hpp"
#include "southwell/proofs/box_qp_proof.hpp"
#include "southwell/quadratic/curvature.hpp"

namespace southwell::detail {

/// How near a point is to solving a program, in the user's units and with compensated sums.
///
/// Any multipliers bound the optimum from below by the least of their Lagrangian over the box. As
/// in `MultiplierCertificate`, the rows hold only nearly, so the objective may lie below the
/// optimum too.
struct QpCertificate : Certificate {
  /// Of the largest entries of a solution, in the units of a `ScaledProgram`: the rounding that
  /// they
  /// leave in the others. A row whose limit is within it, or a slope with no linear term, may have
  /// only terms that vanish at the solution, and is allowed that much (Arioli, Demmel and Duff
  /// 1989).
  static constexpr double noise = 1e-13;

  Vector x;
  /// Of the rows and then of the bounds.
  Vector multipliers;
  double violation = 0;
  /// The largest violation, or slack under a nonzero multiplier, relative to the terms of its row.
  double row_error = 0;
  /// The largest slope that no bound balances, relative to its terms.
  double slope_error = 0;
  /// What slacks and slopes cost to first order, which stands in for a gap that is infinite.
  double imbalance = 0;
  double rounding = 0, negligible = 0;  // see `Bound`

  /// x must be in the box, and the multipliers in their ranges.
  QpCertificate(const ScaledProgram& scaled, const Curvature& curvature, QpPoint point,
                Threads& threads)
      : x(std::move(point.x)), multipliers(scaled.m + scaled.n), needs_gap_(curvature.is_full()) {
    const StackedProgram& program = scaled.given;
    multipliers.head(program.rows()) = point.multipliers;
    const CompensatedProduct curved = compensated_multiply(program.P.matrix(), x, threads);
    const QuadraticValue value(x, curved, program.q);
    objective = value.value;
    residual = 0;
    rounding = 8 * epsilon * value.size;
    negligible = 256 * epsilon * (value.size + x.cwiseAbs().dot(curved.sizes));
    const double gradient =
        scaled.units.cwiseProduct(curved.values.cwiseAbs() + program.q.cwiseAbs()).maxCoeff();
    const double complementarity = measure_rows(scaled, gradient, threads);
    // An x that has drifted far along a flat direction does not make the objective 0.
    negligible = std::min(negligible, 1e4 * noise / scaled.cost_unit);
    const CompensatedProduct linear =
        compensated_multiply(*program.E, point.multipliers, threads, program.q);
    const Vector slopes = (curved.values + linear.values) + (curved.remainders + linear.remainders);
    const Vector sizes = curved.sizes + linear.sizes;
    imbalance = complementarity + measure_slopes(scaled, gradient, slopes, sizes) + rounding;
    const Vector errors =
        2 * epsilon * slopes.cwiseAbs() + square(sum_error(multipliers.size())) * sizes;
    gap = complementarity + excess(program, curvature, slopes, errors, threads) + rounding;
    if (!(gap < infinity)) gap = infinity;
  }

  bool has_gap_within(double tol) const {
    return Bound{objective, gap, rounding, negligible}.is_within(tol);
  }

  /// Whether the rows hold and the gap is small. Under a singular P it is enough that the point
  /// solves a program whose every entry is within `tol` of the given one.
  bool is_within(double tol) const {
    if (!(row_error <= tol)) return false;
    return has_gap_within(tol) ||
           (!needs_gap_ && slope_error <= tol &&
            Bound{objective, imbalance, rounding, negligible}.is_within(tol));
  }

  /// For comparing points.
  double error() const {
    const double size = std::abs(objective) + negligible + std::numeric_limits<double>::min();
    const double worst =
        std::max(row_error, std::min(gap / size, std::max(slope_error, imbalance / size)));
    return std::isnan(worst) ? infinity : worst;
  }

 private:
  /// Returns by how much the Lagrangian differs from the objective. `gradient` is the size of the
  /// cost's, per unit of x.
  double measure_rows(const ScaledProgram& scaled, double gradient, Threads& threads) {
    const StackedProgram& program = scaled.given;
    const double largest = x.cwiseQuotient(scaled.units).lpNorm<Eigen::Infinity>();
    const CompensatedProduct values = compensated_multiply_transposed(*program.E, x, threads);
    CompensatedSum sum;
    double terms = 0;
    for (Index i = 0; i < program.rows(); ++i) {
      const double limit = program.limits[i], p = multipliers[i];
      if (limit == infinity) continue;
      const double slack = (limit - values.values[i]) - values.remainders[i];
      const double size = std::abs(limit) + values.sizes[i];
      const double off = i < program.equalities ? std::abs(slack) : std::max(-slack, 0.0);
      const double wrong = p != 0 ? std::abs(slack) : off;
      if (!(std::max(wrong, std::abs(limit)) * scaled.row_units[i] <= noise * largest ||
            wrong == 0))
        row_error = std::isfinite(wrong) ? std::max(row_error, wrong / size) : infinity;
      violation = std::max(violation, off);
      residual = std::max(residual, i < program.equalities ? off : std::abs(std::min(p, slack)));
      sum.add(p, slack);
      terms += std::abs(p) * size;
      rounding +=
          std::abs(p) * (2 * epsilon * std::abs(slack) + square(sum_error(x.size())) * size);
    }
    // An optimum of 0 is met only to the rounding of the rows. A constant cost has no scale of its
    // own.
    const double scale = gradient > 0 ? gradient : 1 / scaled.cost_unit;
    negligible += 16 * epsilon * std::min(terms, largest * scale) + square(noise) * scale;
    return std::abs(sum.value());
  }

  double measure_slopes(const ScaledProgram& scaled, double gradient, const Vector& slopes,
                        const Vector& sizes) {
    const StackedProgram& program = scaled.given;
    const double largest = std::max(
        gradient,
        multipliers.head(scaled.m).cwiseQuotient(scaled.row_units).lpNorm<Eigen::Infinity>());
    double sum = 0;
    for (Index j = 0; j < x.size(); ++j) {
      const Interval box = program.box(j);
      const double balanced = ScalarPenalty{.box = box}.subgradients(x[j]).clip(-slopes[j]) + 0.0;
      const double wrong = std::abs(slopes[j] + balanced);
      multipliers[program.rows() + j] = std::isfinite(balanced) ? balanced : 0;
      if (!std::isfinite(wrong)) slope_error = infinity;
      if (wrong * scaled.units[j] > (program.q[j] == 0 ? noise * largest : 0))
        slope_error = std::max(slope_error, wrong / sizes[j]);
      residual = std::max(residual, std::abs(x[j] - box.clip(x[j] - slopes[j])));
      sum += wrong * std::abs(x[j]);
    }
    return sum;
  }

  /// How far the Lagrangian can fall from x. Where P is definite its curvature limits that; the
  /// other variables follow the tangent plane to their bounds.
  double excess(const StackedProgram& program, const Curvature& curvature, const Vector& slopes,
                const Vector& errors, Threads& threads) const {
    Vector lower = program.lower, upper = program.upper, unbalanced = Vector::Zero(x.size());
    const auto plane = [&](bool is_curved) {
      double sum = 0;
      for (Index j = 0; j < x.size(); ++j) {
        if ((program.P.diagonal()[j] > 0) != is_curved) continue;
        const Interval room{lower[j] - x[j], upper[j] - x[j]};
        sum += std::max(Support::term(room, errors[j] - slopes[j]),
                        Support::term(room, -errors[j] - slopes[j]));
      }
      return (1 + sum_error(x.size() + 4)) * sum;
    };
    double bent = infinity;
    if (curvature.is_definite()) {
      Vector roundings = errors;
      for (Index j = 0; j < x.size(); ++j) {
        const double balanced = multipliers[program.rows() + j];
        unbalanced[j] = slopes[j] + balanced;
        if (std::abs(balanced) > errors[j]) roundings[j] = 0;
      }
      bent = curvature.fall(unbalanced, roundings);
    }
    const auto total = [&] { return plane(false) + std::min(bent, plane(true)); };
    double found = total();
    for (int pass = 0; pass < 3 && !(found <= 1e3 * rounding); ++pass) {
      if (!close_sides(program, lower, upper, threads)) break;
      found = total();
    }
    return found;
  }

  /// Gives open sides of the box the limits that single rows imply, with room for rounding. Returns
  /// whether there was any.
  bool close_sides(const StackedProgram& program, Vector& lower, Vector& upper,
                   Threads& threads) const {
    bool has_closed = false;
    Column row;
    const auto close = [&](double sign, double limit) {
      double size = std::abs(limit);
      Index open = 0, place = 0;
      for (Index k = 0; k < std::ssize(row.rows); ++k) {
        const Index j = row.rows[k];
        const double least = Support::term({lower[j], upper[j]}, -sign * row.values[k]);
        std::isfinite(least) ? void(size += std::abs(least)) : void((++open, place = k));
      }
      for (Index k = 0; open <= 1 && k < std::ssize(row.rows); ++k) {
        const double entry = sign * row.values[k];
        if (entry == 0 || (open == 1 && k != place)) continue;
        const Index j = row.rows[k];
        double& side = entry > 0 ? upper[j] : lower[j];
        const double implied = std::max(2 * size / std::abs(entry), std::abs(x[j]));
        if (std::isfinite(side) || !(implied < infinity)) continue;
        side = std::copysign(implied, entry);
        has_closed = true;
      }
    };
    for (Index i = 0; i < program.rows(); ++i) {
      program.E->read_column(i, row);
      close(1, program.limits[i]);
      if (i < program.equalities) close(-1, program.limits[i]);
    }
    threads.spend(4 * program.E->pass_cost());
    return has_closed;
  }

  bool needs_gap_;
};

}  // namespace southwell::detail
