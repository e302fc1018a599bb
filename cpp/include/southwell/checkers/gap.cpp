#include "southwell/checkers/gap.hpp"

#include <algorithm>

namespace southwell::detail {

/// `find_unsettled` for a problem with groups.
inline Indices find_unsettled_blocks(const Problem& problem, const Vector& x,
                                     const Vector& gradient, double margin) {
  Indices unsettled;
  for (const Index j : problem.groups().lone()) {
    if (x[j] != 0 || !(std::abs(gradient[j]) + margin <= problem.penalty().l1[j]))
      unsettled.push_back(j);
  }
  for (const Group& group : problem.groups()) {
    if (group.is_plainly_at_rest(x, gradient, margin)) continue;
    const auto unbalanced = [&] {
      return group.dual_norm(problem.penalty(), [&](Index k) {
        return gradient[group.members[k]];
      }) + group.norm_of([&](Index k) { return margin / square(group.scales[k]); });
    };
    if (group.norm(x) == 0 && unbalanced() <= group.weight) continue;
    unsettled.insert(unsettled.end(), group.members.begin(), group.members.end());
  }
  return unsettled;
}

SOUTHWELL_INLINE DualityGap::Scaled DualityGap::value(const std::function<double(double)>& loss_gap,
                                                      double loss, double hopeless) const {
  Interval feasible{0, largest_}, tight = feasible;
  for (const Coordinate& c : coordinates_) {
    c.confine(c.penalty.slopes(), feasible);
    // A far bound or a small ridge makes any slope feasible but costly; scaling back can cost
    // less.
    const Interval balanced = c.penalty.subgradients(c.x);
    c.confine({std::min(balanced.lower, -c.penalty.l1), std::max(balanced.upper, c.penalty.l1)},
              tight);
  }
  Scaled best{infinity, 0};
  const auto consider = [&](double t) {
    if (!feasible.contains(t)) return;
    double sum = std::max(group_values_ - t * group_products_, 0.0) + ridges_.gap(t);
    for (const Coordinate& c : coordinates_) sum += c.gap(t);
    if (!(sum < best.gap) || (t > 0 && sum > hopeless && feasible.contains(0))) return;
    sum = (1 + sum_error(std::ssize(coordinates_) + ridges_.count + 16)) * sum + loss_gap(t);
    if (sum < best.gap) best = {sum, t};
  };
  consider(feasible.upper);
  if (tight.upper < feasible.upper) consider(tight.upper);
  if (best.gap > loss && std::min(tight.upper, feasible.upper) != 0) consider(0);
  return best;
}

SOUTHWELL_INLINE void DualityGap::Coordinate::confine(const Interval& allowed,
                                                      Interval& scales) const {
  for (const double end : {to.lower, to.upper}) {
    const double entry = allowed.clip(from), exit = allowed.clip(end);
    if (std::isnan(end) || (entry != from && exit == entry && exit != end)) {
      scales.upper = -1;  // outside on one side all the way
      return;
    }
    // The quotients round, so they are moved inwards.
    if (exit != end)
      scales.upper = std::min(scales.upper, (1 - 2 * epsilon) * (exit - from) / (end - from));
    if (entry != from && entry != end)
      scales.lower = std::max(scales.lower, (1 + 2 * epsilon) * (entry - from) / (end - from));
    if (entry != from && entry == end) scales.lower = 1;
  }
}

SOUTHWELL_INLINE double DualityGap::Ridges::gap(double t) const {
  return t == 0 ? at_zero : square(t * std::sqrt(at_one) + (1 - t) * std::sqrt(at_zero));
}

SOUTHWELL_INLINE Indices find_unsettled(const Problem& problem, const Vector& x,
                                        const Vector& gradient, double margin) {
  if (!problem.groups().empty()) return find_unsettled_blocks(problem, x, gradient, margin);
  const PerCoordinate &l1 = problem.penalty().l1, &linear = problem.linear();
  const PerCoordinate& lower = problem.penalty().lower;
  const auto beyond = [&](const Vector& slopes) { return places_beyond(x, slopes, l1, 1, margin); };
  Indices unsettled = !linear.is_uniform()
                          ? beyond(gradient.cwiseAbs() + (1 + epsilon) * linear.values().cwiseAbs())
                      : lower.is_uniform() && lower[0] == 0
                          ? places_beyond(x, (margin - gradient.array()).max(0.0).matrix(), l1)
                          : beyond(gradient);
  // Without an l1 weight the margin lists even the empty columns, of which text has many.
  if (l1[0] == 0 && linear.is_uniform())
    std::erase_if(unsettled, [&](Index j) { return x[j] == 0 && problem.norm(j) == 0; });
  return unsettled;
}

SOUTHWELL_INLINE double natural_residual(const Problem& problem, const Vector& x,
                                         const Vector& gradient, const Indices& listed) {
  double residual = 0;
  problem.for_blocks(listed, [&](const auto& block) {
    block.proximal_step(
        x, problem.slope(gradient), [](Index) { return 1.0; },
        [&](Index j, double to) { residual = std::max(residual, std::abs(x[j] - to)); });
  });
  return residual;
}

SOUTHWELL_INLINE double convexity_modulus(const Problem& problem) {
  double least = infinity;
  const Index distinct = problem.penalty().is_uniform() ? 1 : problem.cols();
  for (Index j = 0; j < distinct && least > 0; ++j) {
    const ScalarPenalty penalty = problem.penalty()[j];
    if (penalty.box.lower < penalty.box.upper && penalty.l1 < infinity)
      least = std::min(least, penalty.l2);
  }
  return least;
}

SOUTHWELL_INLINE PenaltySums::PenaltySums(const Problem& problem, const Vector& x,
                                          const Indices& listed) {
  CompensatedSum sum;
  std::vector<bool> is_added(problem.groups().size());
  for (const Index j : listed) {
    if (x[j] == 0) continue;
    if (const Index place = problem.groups().of(j); place != Groups::none && !is_added[place]) {
      is_added[place] = true;
      const Group& group = problem.groups()[place];
      const double norm = group.value(x);
      sum.add(norm);
      size += norm * (1 + static_cast<double>(group.size()) / 16);  // a norm is a plain sum
    }
    const double penalty = problem.penalty()[j].value(x[j]), linear = problem.linear()[j] * x[j];
    sum.add(penalty);
    if (linear != 0) sum.add(linear);
    size += penalty + std::abs(linear);
    squared_terms += square(problem.norm(j) * x[j]);
  }
  value = sum.value();
  squared_terms /= problem.loss().total_weight();
}

SOUTHWELL_INLINE Bound PenaltySums::with_loss(const Loss& loss, const Inexact& fit, double h,
                                              double hzz) const {
  // A flat row is as near to the edge of its flat part as the others.
  const double spread = loss.has_flat_parts() && h > 0 ? std::max(loss.total_weight() / h, 1.0) : 1;
  h *= spread;
  hzz *= spread;
  const double unit = loss.is_exponential() ? h : 0;  // exp(z) rounds by an ulp of 1, not of z
  const double squared = std::min(hzz + squared_terms * h, hzz / (512 * epsilon)) + unit;
  return {.objective = fit.value + value,
          .rounding = fit.error + 4 * epsilon * size + epsilon * std::abs(fit.value),
          .negligible = negligible_objective(size + std::abs(fit.value), squared)};
}

SOUTHWELL_INLINE Bound objective_bound(const Problem& problem, const Vector& at, double intercept,
                                       double value, const RowSums& own, const Indices& listed) {
  const Loss& loss = problem.loss();
  const double root_weight = std::sqrt(loss.total_weight());
  double terms = 2 * std::abs(intercept), absorbed = 0, constant = 0;
  Index count = 4;
  for (const Index j : listed) {
    const double x = std::abs(at[j]);
    if (x == 0) continue;
    ++count;
    terms += 2 * x * problem.norm(j) / root_weight;  // once more for the offset that cancels it
    (problem.norm(j) > 0 ? absorbed : constant) += x * std::abs(problem.shift(j));
  }
  // A prediction's error has the root mean square `error`, beside the ulp of z itself. The
  // intercept's moves all rows alike.
  const double error = 0.5 * sum_error(count) * terms + 2 * data_rounding * constant;
  const double shift = epsilon * absorbed;
  const double first = error * root_weight * std::sqrt(own.uu_over_w) + 4 * epsilon * own.abs_uz +
                       shift * std::abs(own.u);
  // The error may take a row out of a flat part.
  const double h = own.h + (loss.has_flat_parts() ? 2 * loss.total_weight() : 0);
  const double second = h * square(error + shift) + 4 * square(epsilon) * own.hzz;
  const double inner = loss.rounding({value, own.abs_u, own.abs_uz, own.h, own.hzz});
  PenaltySums others(problem, at, listed);
  others.squared_terms += square(intercept) + square(absorbed);
  return others.with_loss(loss, {value, inner + first + second}, own.h, own.hzz);
}

}  // namespace southwell::detail
