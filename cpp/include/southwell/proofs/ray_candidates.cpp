#include "southwell/proofs/ray_candidates.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "southwell/linear_model/column_restriction.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/stacked.hpp"
#include "southwell/matrix/transpose.hpp"

namespace southwell::detail {

/// The slope of the penalties and the linear term far along a direction.
struct RaySlope {
  double sum = 0, size = 0;

  void add(const Problem& problem, Index j, double step) {
    const Interval slopes = problem.penalty()[j].slopes();
    for (const double term : {Support::term(slopes, step), step * problem.linear()[j]}) {
      sum += term;
      size += std::abs(term);
    }
  }

  /// Whether the objective would fall for ever, were rows that move by up to `still` not moving.
  bool looks_endless(const Movement& rows, double still) const {
    if (rows.exploding > still) return false;
    if (sum + rows.slope < 0 && size > 0) return true;
    return rows.rising <= still && sum <= 4 * epsilon * size && rows.falling > 10 * still;
  }
};

/// Whether each column is known to raise the loss far along `side`: over the rows that rise that
/// way, a positive sum shows a positive entry. This spares reading most columns.
inline Eigen::ArrayX<bool> stopped_columns(const Problem& problem, double side, Threads& threads) {
  const Loss& loss = problem.loss();
  Vector signs(loss.size());
  for (Index i = 0; i < signs.size(); ++i) {
    const Interval slopes = loss.slopes(i);
    signs[i] = loss.weights()[i] > 0 ? (side > 0 ? slopes.upper > 0 : slopes.lower < 0) : 0;
  }
  return problem.matrix().multiply_transposed(signs, threads).array() > 0;
}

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

SOUTHWELL_INLINE std::optional<RayCandidate> axis_candidate(const Problem& problem,
                                                            const Indices& unpenalised,
                                                            Threads& threads) {
  const Loss& loss = problem.loss();
  if (as_coupled(loss)) return std::nullopt;  // each column would take a pass over all rows
  const bool are_many = 4 * std::ssize(unpenalised) > problem.cols() && problem.has_matrix() &&
                        !loss.is_quadratic() && problem.linear().is_uniform();
  Column column;
  Vector sides = Vector::Zero(unpenalised.empty() ? 0 : problem.cols());
  for (const double side : {-1.0, 1.0}) {
    const auto is_stopped =
        are_many ? stopped_columns(problem, side, threads) : Eigen::ArrayX<bool>();
    Movement constant;
    const auto may_fall = [&] { return constant.rising == 0 && constant.exploding == 0; };
    for (Index i = 0; problem.has_intercept() && i < loss.size() && may_fall(); ++i)
      constant.add(loss, i, side);
    if (RaySlope().looks_endless(constant, 0)) return RayCandidate{{}, {}, side};
    for (const Index j : unpenalised) {
      const bool moves_rows = problem.norm(j) > 0;
      if (!problem.is_free(j, side) || (are_many && moves_rows && is_stopped[j]) ||
          (moves_rows && (loss.is_quadratic() || !problem.has_matrix())))
        continue;
      RaySlope slope;
      slope.add(problem, j, side);
      Movement rows;
      if (moves_rows) problem.matrix().read_column(j, column);
      for (Index k = 0; moves_rows && k < std::ssize(column.rows) && rows.exploding == 0; ++k) {
        if (rows.rising > 0 && slope.sum >= 0) break;
        rows.add(loss, column.rows[k], side * column.values[k]);
      }
      if (slope.looks_endless(rows, 0)) sides[j] = side;
    }
  }
  RayCandidate ray{nonzero_places(sides), {}};
  if (ray.members.empty()) return std::nullopt;
  ray.step = gather(sides, ray.members);
  for (const Index j : ray.members)
    ray.intercept += problem.norm(j) > 0 ? sides[j] * problem.shift(j) : 0;
  return ray;
}

SOUTHWELL_INLINE std::optional<RayCandidate> step_candidate(const Problem& problem,
                                                            const Restriction& restriction,
                                                            RayCandidate ray, bool gained_little,
                                                            Threads& threads) {
  const double root_weight = std::sqrt(problem.loss().total_weight());
  double step_size = 0;
  RaySlope slope;
  for (Index k = 0; k < ray.step.size(); ++k) {
    const Index j = ray.members[k];
    // A penalised coordinate can join a ray only if a linear term pays for it.
    const bool joins = problem.linear().is_uniform()
                           ? problem.is_free(j, ray.step[k])
                           : Support::term(problem.penalty()[j].slopes(), ray.step[k]) < infinity;
    if (!joins) ray.step[k] = 0;
    slope.add(problem, j, ray.step[k]);
    step_size += std::abs(ray.step[k]) * problem.norm(j) / root_weight;
  }
  if (!(step_size > 0 && step_size < infinity)) return std::nullopt;
  const std::optional<Movement> rows =
      restriction.movement(problem, ray.step, ray.intercept, threads);
  if (!rows) return std::nullopt;
  // A ray that the linear term drives is a null direction; one that separates rows is judged
  // against their own movement.
  const double share = gained_little && rows->largest() > 0.5 ? 1e-3 : 1e-8;
  if (!slope.looks_endless(*rows, std::max(share * rows->largest(), 1e-11 * step_size)))
    return std::nullopt;
  return ray;
}

SOUTHWELL_INLINE std::vector<RayCandidate> large_candidates(const Problem& problem,
                                                            const Indices& unpenalised,
                                                            const Point& point, Threads& threads) {
  constexpr double large = 8;  // in a prediction: a ratio of 3000
  Indices axes, all;
  for (const Index j : unpenalised) {
    if (!(std::abs(point.x[j]) * problem.typical_entry(j) > large / 20)) continue;
    const Vector moves =
        problem.columns({j}, threads)->multiply(Vector::Constant(1, point.x[j]), threads);
    const Movement rows = measure_movement(problem.loss(), moves);
    if (rows.rising == 0 && rows.falling > 0) axes.push_back(j);
    if (moves.maxCoeff() - moves.minCoeff() > large) all.push_back(j);
  }
  std::vector<RayCandidate> candidates;
  for (const Indices& members : {axes, all}) {
    if (!members.empty()) candidates.push_back({members, gather(point.x, members)});
  }
  return candidates;
}

SOUTHWELL_INLINE void spent_row_candidates(const Problem& problem, const Indices& unpenalised,
                                           const Point& point, const AuxiliarySolver& solve,
                                           const std::function<bool(const RayCandidate&)>& accepts,
                                           Threads& threads) {
  constexpr Index most_tries = 8;
  const Loss& loss = problem.loss();
  const auto* iterate = dynamic_cast<const Iterate*>(&point);
  if (unpenalised.empty() || !iterate || !loss.is_exponential() ||
      loss.coupling() != Coupling::none)
    return;
  Vector sides = spent_rows(loss, iterate->fit);
  if (sides.isZero(0)) return;
  const MatrixPtr B = problem.columns(unpenalised, threads);
  Vector least(B->cols()), most(B->cols());
  for (Index k = 0; k < B->cols(); ++k) {
    const bool moves = problem.norm(unpenalised[k]) > 0;
    least[k] = moves && problem.is_free(unpenalised[k], -1) ? -infinity : 0;
    most[k] = moves && problem.is_free(unpenalised[k], 1) ? infinity : 0;
  }
  const Terms cone{.lower = least, .upper = most, .intercept = problem.has_intercept()};
  for (Index count = 0; count < most_tries && !sides.isZero(0); ++count) {
    const Vector lower = (sides.array() < 0).select(-infinity, sides);
    const Vector upper = (sides.array() > 0).select(infinity, sides);
    const auto distance = std::make_shared<IntervalDistance>(lower, upper, loss.weights());
    const Result ray = solve(Problem(B, distance, cone, threads));
    const Vector moves = B->multiply(ray.x, threads).array() + ray.intercept;
    const Movement rows = measure_movement(loss, moves);
    if (rows.falling > 0.5 && RaySlope().looks_endless(rows, 1e-3 * rows.falling) &&
        accepts({unpenalised, ray.x, ray.intercept}))
      return;
    const auto falls_short =
        (sides.array() != 0 && sides.array() * moves.array() < 1 - 1e-6).eval();
    if (!falls_short.any()) return;
    sides = falls_short.select(0, sides);
  }
}

SOUTHWELL_INLINE std::optional<RayCandidate> linear_term_candidate(const Problem& problem,
                                                                   const AuxiliarySolver& solve,
                                                                   Threads& threads) {
  if (problem.linear().is_uniform() || !problem.has_matrix()) return std::nullopt;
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
  return RayCandidate{std::move(listed), ray.head(count), ray[count]};
}

}  // namespace southwell::detail
