#pragma once

// A convex problem has no minimiser exactly when its objective falls for ever along some ray. These
// functions test candidate rays, and say what they found in words for the user.

#include <optional>
#include <string>

#include "southwell/linear_model/point.hpp"

namespace southwell::detail {

/// The slope of the penalties and the linear term far along a ray.
struct RaySlope {
  double sum = 0, size = 0;

  void add(const Problem& problem, Index j, double step) {
    const Interval slopes = problem.penalty()[j].slopes();
    for (const double term :
         {step * (step > 0 ? slopes.upper : slopes.lower), step * problem.linear()[j]}) {
      sum += term;
      size += std::abs(term);
    }
  }

  /// Why there is no minimiser, if this ray shows that. Rows that move by no more than `still`
  /// count as not moving, and `moving` names what moves.
  std::optional<std::string> proof(const Movement& rows, double still,
                                   const std::string& moving) const {
    if (rows.exploding > still) return std::nullopt;
    // Rows that only count as still may be paying for a gentle fall.
    const double gentle = 1e-9 + (rows.exploding > 0 ? 1e-4 * rows.exploding / still : 0);
    if (sum + rows.slope < -gentle * (size + std::abs(rows.slope)) && size > 0) {
      return text("The objective is unbounded below: the linear term falls for ever along ", moving,
                  ". Add a penalty or bounds there.");
    }
    if (rows.rising > still || sum > 4 * epsilon * size || !(rows.falling > 1e3 * still))
      return std::nullopt;
    return text("No minimiser exists: moving ", moving, " towards infinity fits ",
                rows.rows.empty() ? "some rows" : "rows " + list_indices(rows.rows),
                " ever better (separable classes, one class only, or counts that are all zero). "
                "Add a penalty or bounds, or check y.");
  }
};

/// Tests the intercept and each open coordinate alone, exactly.
inline std::optional<std::string> find_axis_escape(const Problem& problem, const Indices& open) {
  const Loss& loss = problem.loss();
  Column column;
  for (const double side : {-1.0, 1.0}) {
    Movement level;
    const auto may_fall = [&] { return level.rising == 0 && level.exploding == 0; };
    for (Index i = 0; problem.has_intercept() && i < loss.size() && may_fall(); ++i)
      level.add(loss, i, side);
    if (auto proof = RaySlope().proof(level, 0, "the intercept")) return proof;
    for (const Index j : open) {
      const bool moves_rows = problem.norm(j) > 0;
      if (!problem.is_open(j, side) || (moves_rows && (loss.is_quadratic() || problem.cluster())))
        continue;
      RaySlope slope;
      slope.add(problem, j, side);
      Movement rows;
      if (moves_rows) problem.matrix().read_column(j, column);
      for (Index k = 0; moves_rows && k < std::ssize(column.rows) && rows.exploding == 0; ++k) {
        if (rows.rising > 0 && slope.sum >= 0) break;
        rows.add(loss, column.rows[k], side * column.values[k]);
        if (column.values[k] != 0 && loss.weights()[column.rows[k]] > 0)
          rows.rows.push_back(column.rows[k] % (loss.size() / loss.outputs()));
      }
      if (auto proof = slope.proof(rows, 0, text("coordinate ", j))) return proof;
    }
  }
  return std::nullopt;
}

/// Tests the ray along `step` on the members of a restriction, and along `level_step` on the
/// intercept. If the step `gained_little`, a long one is suspect even when it is not quite clean.
inline std::optional<std::string> find_escape(const Problem& problem, const Indices& members,
                                              const Restriction& restriction, Vector step,
                                              double level_step, bool gained_little,
                                              Threads& threads) {
  const double root_weight = std::sqrt(problem.loss().total_weight());
  const auto reach_of = [&](Index k) {
    return std::abs(step[k]) * problem.norm(members[k]) / root_weight;
  };
  double reach = 0;
  for (Index k = 0; k < step.size(); ++k) {
    const Index j = members[k];
    const Interval slopes = problem.penalty()[j].slopes();
    // A penalised coordinate can join a ray only if a linear term pays for it.
    const bool joins = problem.linear().is_uniform()
                           ? problem.is_open(j, step[k])
                           : std::isfinite(step[k] > 0 ? slopes.upper : slopes.lower);
    if (!joins) step[k] = 0;
    reach += reach_of(k);
  }
  if (!(reach > 0 && reach < infinity)) return std::nullopt;
  const std::optional<Movement> rows = restriction.movement(problem, step, level_step, threads);
  if (!rows) return std::nullopt;

  // A ray that the linear term drives is a null direction to rounding; one that separates rows is
  // judged against their own movement.
  const double tolerance = gained_little && rows->largest() > 0.5 ? 1e-4 : 1e-10;
  RaySlope slope;
  Indices moving;
  for (Index k = 0; k < step.size(); ++k) {
    if (reach_of(k) > 1e-12 * reach) slope.add(problem, members[k], step[k]);
    if (reach_of(k) > std::max(tolerance, 1e-6) * reach) moving.push_back(members[k]);
  }
  std::sort(moving.begin(), moving.end());
  return slope.proof(*rows, std::max(tolerance * rows->largest(), 1e-11 * reach),
                     text("coordinates ", list_indices(moving)));
}

}  // namespace southwell::detail
