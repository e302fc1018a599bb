#pragma once

// The steps of a solver that follows a ray of escape need never be clean enough to show the ray.
// These functions look for it directly.

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "southwell/core/result.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/proofs/escape.hpp"

namespace southwell::detail {

using SideSolver = std::function<Result(const Problem&)>;

/// For each row whose loss falls for ever and has all but ended its fall, the side it falls to.
inline Vector spent_rows(const Loss& loss, const Fit& fit) {
  const double faint = 1e-8 * (fit.gradient.lpNorm<1>() + fit.curvature.sum());
  Vector sides = Vector::Zero(loss.size());
  for (Index i = 0; i < loss.size(); ++i) {
    const double share = loss.weights()[i] / loss.total_weight();
    if (share == 0 || !(std::abs(fit.gradient[i]) <= faint * share)) continue;
    const Interval slopes = loss.slopes(i);
    sides[i] = slopes.upper == 0 ? 1 : slopes.lower == 0 ? -1 : 0;
  }
  return sides;
}

/// Seeks by least squares a direction of the `open` coordinates that moves the spent rows on and no
/// others. A row with a residual lies on no such ray, by Farkas' lemma, so the next try drops it.
inline std::optional<std::string> find_hidden_escape(const Problem& problem, const Indices& open,
                                                     const Point& point, const SideSolver& solve,
                                                     Threads& threads) {
  constexpr Index most_tries = 8;
  const Loss& loss = problem.loss();
  const auto* iterate = dynamic_cast<const Iterate*>(&point);
  if (open.empty() || !iterate || !loss.is_exponential() || loss.outputs() > 1) return std::nullopt;
  Vector sides = spent_rows(loss, iterate->fit);
  if (sides.isZero(0)) return std::nullopt;

  const MatrixPtr B = problem.columns(open, threads);
  Vector least(B->cols()), most(B->cols());
  for (Index k = 0; k < B->cols(); ++k) {
    least[k] = problem.is_open(open[k], -1) ? -infinity : 0;
    most[k] = problem.is_open(open[k], 1) ? infinity : 0;
  }
  const Terms cone{.lower = least, .upper = most, .intercept = problem.has_intercept()};
  for (Index count = 0; count < most_tries && !sides.isZero(0); ++count) {
    const Vector lower = (sides.array() < 0).select(-infinity, sides);
    const Vector upper = (sides.array() > 0).select(infinity, sides);
    const auto distance = std::make_shared<IntervalDistance>(lower, upper, loss.weights());
    const Result ray = solve(Problem(B, distance, cone, threads));
    const Vector moves = B->multiply(ray.x, threads).array() + ray.intercept;

    RaySlope slope;
    Indices moving;
    for (Index k = 0; k < ray.x.size(); ++k) {
      if (std::abs(ray.x[k]) * problem.norm(open[k]) <= 1e-9 * std::sqrt(loss.total_weight()))
        continue;
      slope.add(problem, open[k], ray.x[k]);
      moving.push_back(open[k]);
    }
    const Movement rows = measure_movement(loss, moves);
    const std::string names = text("coordinates ", list_indices(moving));
    if (rows.falling > 0.5) {
      if (auto proof = slope.proof(rows, 1e-10 * rows.falling, names)) return proof;
    }
    const auto falls_short =
        (sides.array() != 0 && sides.array() * moves.array() < 1 - 1e-6).eval();
    if (!falls_short.any()) break;
    sides = falls_short.select(0, sides);
  }
  return std::nullopt;
}

/// A linear term falls for ever exactly if no slopes of the loss and the penalties balance it. This
/// seeks such slopes by least squares, whose residual is otherwise a ray.
inline std::optional<std::string> find_linear_escape(const Problem& problem,
                                                     const SideSolver& solve, Threads& threads) {
  if (problem.linear().is_uniform() || problem.cluster()) return std::nullopt;
  const Loss& loss = problem.loss();
  Indices listed = all_indices(problem.cols());
  std::erase_if(listed, [&](Index j) {
    const Interval slopes = problem.penalty()[j].slopes();
    return problem.norm(j) == 0 || (slopes.lower == -infinity && slopes.upper == infinity);
  });
  if (listed.empty()) return std::nullopt;

  // One condition for each listed column, and a last one for the intercept.
  const Index count = std::ssize(listed), rows = problem.rows();
  Vector lower = Vector::Zero(count + 1), upper = lower, weights = lower;
  for (Index k = 0; k < count; ++k) {
    const Index j = listed[k];
    lower[k] = -problem.linear()[j] - problem.penalty()[j].slopes().upper;
    upper[k] = -problem.linear()[j] - problem.penalty()[j].slopes().lower;
    weights[k] = loss.total_weight() / square(problem.norm(j));
  }
  weights[count] = problem.has_intercept() ? 1 : 0;
  Vector least = Vector::Zero(rows), most = least;
  for (Index i = 0; i < rows; ++i) {
    if (loss.weights()[i] == 0) continue;
    least[i] = loss.weights()[i] * loss.slopes(i).lower;
    most[i] = loss.weights()[i] * loss.slopes(i).upper;
  }
  const MatrixPtr B = StackedMatrix::repeat(problem.columns(listed, threads), 1, true);
  const Problem balance(transposed_copy(*B, threads),
                        std::make_shared<IntervalDistance>(lower, upper, weights),
                        {.lower = least, .upper = most}, threads);
  const Vector products = B->multiply_transposed(solve(balance).x, threads);
  const Vector ray = weights.cwiseProduct(products.cwiseMax(lower).cwiseMin(upper) - products);

  const Vector reaches = ray.head(count).cwiseAbs().cwiseQuotient(weights.head(count).cwiseSqrt());
  const double reach = reaches.sum();
  RaySlope slope;
  Indices moving;
  for (Index k = 0; k < count; ++k) {
    if (ray[k] != 0) slope.add(problem, listed[k], ray[k]);
    if (reaches[k] > 1e-6 * reach) moving.push_back(listed[k]);
  }
  return slope.proof(measure_movement(loss, B->multiply(ray, threads)), 1e-10 * reach,
                     text("coordinates ", list_indices(moving)));
}

}  // namespace southwell::detail
