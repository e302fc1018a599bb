#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "southwell/matrix/transpose.hpp"
#include "southwell/programs/proximal_multipliers.hpp"
#include "southwell/proofs/witness.hpp"

namespace southwell::detail {

/// The search for a proof that a program has no solution. Each question is a program that has one,
/// whose answer is a rough witness for the checker. All is in the units of the `ScaledProgram`.
class QpWitnesses {
 public:
  /// Finds the point of the box that misses the rows least.
  QpWitnesses(const ScaledProgram& program, Run& run)
      : program_(program),
        n_(program.n),
        m_(program.m),
        run_(run),
        E_(SparseLines(program.rows).as_columns(n_)) {
    SparseLines rows;
    for (Index i = 0; i < m_; ++i) {
      copy_row(i, rows);
      rows.add(n_ + i, -1);
      rows.close_line();
    }
    const auto extended = [&](const Vector& of_x, double of_misses) {
      Vector all = Vector::Constant(n_ + m_, of_misses);
      all.head(n_) = of_x;
      return all;
    };
    const QpPoint found = solve({.curvatures = extended(Vector::Zero(n_), 1),
                                 .q = Vector::Zero(n_ + m_),
                                 .rows = std::move(rows),
                                 .limits = program.limits,
                                 .equalities = program.given.equalities,
                                 .lower = extended(program.lower, -infinity),
                                 .upper = extended(program.upper, infinity)});
    nearest = found.x.head(n_);
    rough_ = found.multipliers;
    const CompensatedProduct values = compensated_multiply_transposed(*E_, nearest, run.threads);
    const double noise = QpChecker::noise * nearest.lpNorm<Eigen::Infinity>();
    excess.setZero(m_);
    for (Index i = 0; i < m_; ++i) {
      const double limit = program.limits[i];
      if (limit == infinity) continue;
      excess[i] = program.given.multiplier_range(i).clip(values.values[i] - limit);
      const double allowed = 0.5 * run.tol() * (values.sizes[i] + std::abs(limit));
      is_met_ &= std::abs(excess[i]) <=
                 QpChecker::noise * values.sizes[i] + (std::abs(limit) <= noise ? noise : 0);
      is_tolerable &=
          std::abs(excess[i]) <= std::max(allowed, std::abs(limit) <= noise ? noise : 0);
    }
  }

  /// That point, and by how much it exceeds each limit.
  Vector nearest, excess;
  /// Whether it meets the rows to the tolerance all the same, as with limits that were rounded.
  bool is_tolerable = true;

  /// Farkas multipliers, of the rows and then of the bounds. Multipliers that are `diverging` on
  /// the central path are a second guess, with more room to spare.
  std::optional<Vector> conflict(const Vector& diverging) const {
    auto found = is_met_ ? std::nullopt : checked(rough_);
    if (!found && !is_tolerable) found = checked(diverging);
    if (!found || is_tolerable) return found;
    const auto fewer = checked(vertex_of(*found));
    return fewer ? fewer : found;
  }

  /// A direction that no constraint stops, with P d = 0 and <q, d> < 0. The nearest such to -q is
  /// not 0 if there is any.
  std::optional<Vector> ray(const Curvature& curvature) const {
    const auto cone = [](const Vector& limits) -> Vector {
      return limits.array().isInf().select(limits, 0);
    };
    Auxiliary cast{.curvatures = Vector::Ones(n_),
                   .q = program_.q,
                   .lower = cone(program_.lower),
                   .upper = cone(program_.upper)};
    Column column;
    for (const Index j : nonzero_places(program_.diagonal)) {
      if (curvature.is_definite()) {
        cast.lower[j] = cast.upper[j] = 0;
        continue;
      }
      program_.given.P.matrix().read_column(j, column);
      for (Index k = 0; const Index i : column.rows)
        cast.rows.add(
            i, program_.cost_unit * program_.units[j] * column.values[k++] * program_.units[i]);
      cast.rows.close_line();
    }
    if (cast.lower == cast.upper) return std::nullopt;
    cast.equalities = cast.rows.size() + program_.given.equalities;
    for (const Index i : nonzero_places(program_.limits.array().isFinite().cast<double>())) {
      copy_row(i, cast.rows);
      cast.rows.close_line();
    }
    const Index count = cast.rows.size();
    cast.limits.setZero(count);
    const Vector typical = Vector::Ones(count);
    Separation claim{{},
                     {transposed_copy(*SparseLines(cast.rows).as_columns(n_), run_.threads),
                      std::vector<Interval>(count), typical}};
    for (Index i = cast.equalities; i < count; ++i) claim.image.ranges[i].lower = 0;
    for (Index j = 0; j < n_; ++j) {
      const Interval slopes = ScalarPenalty{.box = {cast.lower[j], cast.upper[j]}}.slopes();
      claim.own.push_back({slopes.lower + program_.q[j], slopes.upper + program_.q[j]});
    }
    const Vector rough = solve(std::move(cast)).x;
    if (rough.norm() <= QpChecker::noise * program_.q.norm()) return std::nullopt;
    return find_witness(claim, rough, run_.threads);
  }

 private:
  /// A program with a diagonal P.
  struct Auxiliary {
    Vector curvatures{}, q{};
    SparseLines rows{};
    Vector limits{};
    Index equalities = 0;
    Vector lower{}, upper{};
  };

  void copy_row(Index i, SparseLines& to) const {
    const SparseLines& rows = program_.rows;
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; ++k)
      to.add(rows.indices[k], rows.values[k]);
  }

  QpPoint solve(Auxiliary problem) const {
    constexpr double tol = 1e-9;
    constexpr Index most_steps = 100;
    Run run(run_.auxiliary(tol), most_steps);
    const Index size = problem.q.size();
    SparseLines diagonal;
    for (Index j = 0; j < size; ++j) {
      diagonal.add(j, problem.curvatures[j]);
      diagonal.close_line();
    }
    const MatrixHessian P("P", std::move(diagonal).as_columns(size), run.threads);
    const StackedProgram stacked{P,
                                 problem.q,
                                 std::move(problem.rows).as_columns(size),
                                 problem.limits,
                                 problem.equalities,
                                 problem.lower,
                                 problem.upper};
    const QpChecker checker(stacked, run.threads);
    const ScaledProgram scaled(stacked, checker.units, run.threads);
    ProximalMultipliers solver(scaled, checker, run);
    solver.solve();
    const Answer& found = solver.incumbent.answer();
    return {found.x, found.multipliers.head(stacked.rows())};
  }

  /// The multipliers of the bounds are what the rows leave.
  std::optional<Vector> checked(const Vector& rough) const {
    Separation claim{{}, {E_, {}, nearest}};
    for (Index i = 0; i < m_; ++i) {
      const double limit = program_.limits[i];
      claim.own.push_back({i < program_.given.equalities ? limit : -infinity, limit});
    }
    for (Index j = 0; j < n_; ++j)
      claim.image.ranges.push_back({-program_.upper[j], -program_.lower[j]});
    const std::optional<Vector> found = find_witness(claim, rough, run_.threads);
    if (!found) return std::nullopt;
    const CompensatedProduct left = compensated_multiply(*E_, *found, run_.threads);
    Vector all(m_ + n_);
    all << *found,
        (left.values.array().abs() > data_rounding * left.sizes.array()).select(-left.values, 0);
    return all;
  }

  /// Farkas multipliers form a polyhedron, and at a vertex of it no constraint can be spared
  /// (Gleeson and Ryan 1990). A random cost has its minimum at one.
  Vector vertex_of(const Vector& multipliers) const {
    const Indices used = nonzero_places(multipliers);
    const Index count = std::ssize(used);
    Vector costs(count), limits = Vector::Zero(n_ + 1), rough = Vector::Zero(m_ + n_);
    SparseLines terms;  // of each constraint: its entries and its limit, with its multiplier's sign
    Random random(0);
    for (Index k = 0; k < count; ++k) {
      const Index place = used[k], j = place - m_;
      const double sign = std::copysign(1.0, multipliers[place]);
      const Index first = std::ssize(terms.values);
      j < 0 ? copy_row(place, terms) : terms.add(j, 1);
      terms.add(n_, j < 0      ? program_.limits[place]
                    : sign > 0 ? program_.upper[j]
                               : program_.lower[j]);
      for (double& value : std::span(terms.values).subspan(first)) value *= sign;
      limits[n_] += std::abs(multipliers[place]) * terms.values.back();
      terms.close_line();
      costs[k] = 1 + random.uniform();
    }
    const Vector sizes =
        solve({.curvatures = Vector::Zero(count),
               .q = costs,
               .rows = sparse_lines(*std::move(terms).as_columns(n_ + 1), true, run_.threads),
               .limits = limits,
               .equalities = n_ + 1,
               .lower = Vector::Zero(count),
               .upper = Vector::Constant(count, infinity)})
            .x;
    scatter(sizes.cwiseProduct(gather(multipliers, used).cwiseSign()), used, rough);
    return rough.head(m_);
  }

  const ScaledProgram& program_;
  Index n_, m_;
  Run& run_;
  MatrixPtr E_;
  Vector rough_;
  bool is_met_ = true;  // to rounding
};

}  // namespace southwell::detail
