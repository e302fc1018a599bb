#include "southwell/working_set/assessment.hpp"

#include <algorithm>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE double objective_at(const Problem& problem, const Point& point) {
  return point.loss() + PenaltySums(problem, point.x, nonzero_places(point.x)).value;
}

SOUTHWELL_INLINE Answer answer_at(const Problem& problem, const Point& point, const Bound& bound,
                                  double residual) {
  return {bound, point.x, point.intercept(problem), residual, convexity_modulus(problem)};
}

SOUTHWELL_INLINE Assessment::Assessment(const Problem& problem, const Point& point,
                                        Threads& threads, Screen* screen)
    : proof_(problem, point) {
  gradient = screen ? point.screened_gradient(problem, proof_.step, *screen, threads)
                    : point.gradient(problem, proof_.step, threads);
  proof_.centre(problem, gradient);
  unsettled = find_unsettled(problem, point.x, gradient, proof_.margin(problem));
  static_cast<Bound&>(*this) = objective_bound(problem, point.x, point.shifted_intercept,
                                               point.loss(), proof_.own, unsettled);
  const double imbalance = problem.has_intercept() ? std::abs(proof_.sums.u) : 0;
  residual = std::max(imbalance, natural_residual(problem, point.x, gradient, unsettled));
  measure_violations(problem, point, imbalance);
  may_prove_ = is_finite() && problem.loss().has_conjugate();
}

SOUTHWELL_INLINE void Assessment::approach_gap(const Problem& problem, const Point& point,
                                               double tol) {
  if (!may_prove_) return;
  // A projection can balance the free coordinates. They are counted by their violation, not its
  // square, since their coefficients are expected to be accurate too.
  bool has_free = false;
  const DualityGap hoped(problem, point.x, unsettled, [&](Index j) {
    const Inexact slope = proof_.slope(problem, gradient, j);
    if (!problem.is_free(j) || proof_.balances(j)) return slope;
    has_free = true;
    return Inexact{problem.penalty()[j].subgradients(point.x[j]).clip(slope.value)};
  });
  const auto guess = [&](double t) { return square(1 - t) * std::abs(point.loss()); };
  likely_gap = hoped.value(guess, point.loss()).gap + free_residual_ * std::abs(objective);
  // Where a round is costly, none may be lost to a guess that is too high.
  constexpr double guess_margin = 20;
  if (likely_gap > guess_margin * (tol * std::abs(objective) + 2 * rounding) &&
      point.costs(problem).has_cheap_visits())
    return;
  has_free ? complete_gap(problem, point) : check(problem, point, proof_, hoped);
  likely_gap = has_free ? std::min(likely_gap, gap - rounding) : gap - rounding;
  may_prove_ = false;
}

SOUTHWELL_INLINE void Assessment::complete_gap(const Problem& problem, const Point& point) {
  if (std::exchange(may_prove_, false)) check(problem, point, proof_, gradient, unsettled);
}

SOUTHWELL_INLINE void Assessment::try_interior_step(const Problem& problem, const Point& point,
                                                    Threads& threads) {
  const RowSums& sums = proof_.sums;
  const auto is_two_sided = [&](Index j) {
    return problem.is_free(j, -1) && problem.is_free(j, 1);
  };
  const auto is_free = [&](Index j) { return problem.is_free(j); };
  if (problem.has_intercept() || problem.class_intercepts() > 0 ||
      problem.loss().coupling() != Coupling::none || !(sums.hh_over_w > 0) ||
      std::ranges::any_of(unsettled, is_two_sided) || std::ranges::none_of(unsettled, is_free))
    return;
  const double unit = std::sqrt(sums.uu_over_w / sums.hh_over_w);
  const Vector along = (point.gradient(problem, unit, threads) - gradient) / unit;
  Interval steps;
  for (const Index j : unsettled) {
    if (!problem.is_free(j) || problem.norm(j) == 0) continue;
    const auto [slope, error] = proof_.slope(problem, gradient, j);
    const double side = problem.is_free(j, 1) ? 1 : -1;
    // The slope at the moved point has an error of its own, which its check adds once more.
    const double need = (side * slope + 3 * error - problem.penalty().l1[j]) / (side * along[j]);
    if (side * along[j] > 0) steps.lower = std::max(steps.lower, need);
    if (side * along[j] <= 0) steps.upper = std::min(steps.upper, need);
  }
  if (!(steps.lower <= steps.upper)) return;
  GradientProof moved = proof_;
  moved.move(problem, steps.clip(0));
  const Vector after = point.gradient(problem, moved.step, threads);
  check(problem, point, moved, after,
        find_unsettled(problem, point.x, after, moved.margin(problem)));
}

SOUTHWELL_INLINE void Assessment::complete_residual(const Problem& problem, const Point& point,
                                                    Threads& threads) {
  const RowSums& sums = proof_.own;
  const double imbalance = problem.has_intercept() ? std::abs(sums.u) : 0;
  if (imbalance <= 4 * epsilon * sums.abs_u && proof_.distance == 0) return;
  // Balancing moved each product by at most `step_norm` times the column's norm, so most
  // coordinates are known to rest without a pass.
  const double step_norm = std::abs(proof_.step) * std::sqrt(sums.hh_over_w) + proof_.distance;
  Vector bounds(problem.cols());
  for (Index j = 0; j < problem.cols(); ++j) {
    bounds[j] = std::abs(gradient[j]) + step_norm * problem.norm(j) +
                imbalance * std::abs(problem.shift(j));
  }
  const Indices listed = problem.groups().empty() ? find_unsettled(problem, point.x, -bounds)
                                                  : places_near(problem, point.x, bounds, 1);
  residual = std::max(
      imbalance,
      natural_residual(problem, point.x, point.plain_gradient(problem, listed, threads), listed));
}

SOUTHWELL_INLINE void Assessment::check(const Problem& problem, const Point& point,
                                        const GradientProof& proof, const Vector& of_dual,
                                        const Indices& listed) {
  check(problem, point, proof,
        {problem, point.x, listed, [&](Index j) { return proof.slope(problem, of_dual, j); }});
}

SOUTHWELL_INLINE void Assessment::check(const Problem& problem, const Point& point,
                                        const GradientProof& proof, const DualityGap& checker) {
  constexpr double useful_gap = 1e-2;  // of the objective; a larger one is not worth a round
  const double hopeless =
      point.costs(problem).has_cheap_visits() ? infinity : useful_gap * std::abs(objective);
  const DualityGap::Scaled found = checker.value(
      [&](double t) { return proof.loss_gap(problem, point, t); }, point.loss(), hopeless);
  if (!(found.gap + rounding < gap)) return;
  gap = found.gap + rounding;
  step_ = proof.step;
  scale_ = found.scale;
}

SOUTHWELL_INLINE void Assessment::measure_violations(const Problem& problem, const Point& point,
                                                     double imbalance) {
  const RowSums& sums = proof_.sums;
  const Vector& x = point.x;
  // The likely rounding of a product, per unit of the column's norm and of its shift.
  const double summation = epsilon * (8 + 0.5 * std::sqrt(static_cast<double>(problem.rows())));
  double squared_terms = square(point.shifted_intercept);
  for (const Index j : unsettled)
    squared_terms += square(problem.norm(j) * x[j]) / problem.loss().total_weight();
  const double spread = std::sqrt(squared_terms) + (problem.loss().is_exponential() ? 1 : 0);
  const double dual_norm = std::sqrt(sums.uu_over_w), per_shift = 2 * summation * sums.abs_u;
  const double per_norm =
      summation * dual_norm +
      4 * epsilon * (std::sqrt(sums.hhzz_over_w) + spread * std::sqrt(sums.hh_over_w));
  double worst = std::max(imbalance / std::sqrt(problem.loss().total_weight()) - per_norm, 0.0);
  double worst_free = 0;
  const auto note = [&](Index j, double miss) {
    miss -= per_norm * problem.norm(j) + per_shift * std::abs(problem.shift(j)) +
            4 * epsilon * std::abs(problem.linear()[j]);
    if (miss > worst * problem.norm(j)) worst = miss / problem.norm(j);
    if (miss > worst_free * problem.norm(j) && problem.is_free(j))
      worst_free = miss / problem.norm(j);
  };
  problem.for_blocks(unsettled, [&](const auto& block) {
    block.for_violations(x, problem.slope(gradient), note);
  });
  worst = std::max(worst, proof_.distance);
  relative_residual = worst == 0 ? 0 : worst / dual_norm;
  free_residual_ = worst_free == 0 ? 0 : worst_free / dual_norm;
}

}  // namespace southwell::detail
