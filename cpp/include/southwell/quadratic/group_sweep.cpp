#include "southwell/quadratic/group_sweep.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void GroupSweep::renumber(const Indices& kept) {
  std::vector<Dense> known(kept.size());
  for (Index k = 0; k < std::ssize(kept) && kept[k] < std::ssize(grams_); ++k)
    known[k] = std::move(grams_[kept[k]]);
  grams_ = std::move(known);
}

SOUTHWELL_INLINE void GroupSweep::begin(const Quadratic& model, const Groups& groups) {
  grams_.resize(model.size());
  lone_ = all_indices(model.size());
  std::erase_if(lone_, [&](Index j) { return groups.of(j) != Groups::none; });
  order_ = all_indices(groups.size());
  stiffness_.setOnes(groups.size());
  leads_.setZero(model.size());
}

SOUTHWELL_INLINE double GroupSweep::sweep(Quadratic& model, const Groups& groups, Run& run) {
  skew_ = 0;
  double sum = square(model.sweep(lone_));
  for (const Index g : order_) sum += visit(model, groups[g], stiffness_[g], run.threads);
  return std::sqrt(sum);
}

SOUTHWELL_INLINE double GroupSweep::visit(Quadratic& model, const Group& group, double& stiffness,
                                          Threads& threads) {
  const Indices members(group.members.begin(), group.members.end());
  const Vector slopes = model.partials(members, threads);
  observe(model, group, slopes);
  Vector to = exact_minimiser(model, group, slopes, threads);
  if (to.size() == 0) return proximal_step(model, group, slopes, stiffness, threads);
  // Among more columns than rows, x creeps along the null space. A norm is nearly quadratic over a
  // short step, so a longer one still descends.
  constexpr double relaxation = 1.3, short_step = 0.2;
  const Vector step = to - gather(model.x, members);
  const auto along = [&](Index k) { return step[k]; };
  if (model.size() > model.hessian.rank() &&
      group.norm_of(along) < short_step * group.norm(model.x))
    to += (relaxation - 1) * step;
  model.move(members, to, threads);
  return step.cwiseAbs2().dot(gather(model.hessian.diagonal(), members));
}

SOUTHWELL_INLINE double GroupSweep::proximal_step(Quadratic& model, const Group& group,
                                                  const Vector& slopes, double& stiffness,
                                                  Threads& threads) {
  constexpr double decay = 0.7;        // one flat step must not undo what the others have measured
  constexpr double most_excess = 1.7;  // of curvature met over assumed; below 2, the step descends
  const Indices members(group.members.begin(), group.members.end());
  const Vector diagonal = gather(model.hessian.diagonal(), members),
               from = gather(model.x, members);
  const auto safe = static_cast<double>(group.size());  // H is at most this times its diagonal
  for (;;) {
    const Vector to = group.minimiser(model.penalties, from, slopes, stiffness * diagonal),
                 step = to - from;
    model.move(members, to, threads);
    const double length = step.cwiseAbs2().dot(diagonal), used = stiffness;
    if (!(length > 0)) return 0;
    const double met = step.dot(model.partials(members, threads) - slopes) / length;
    stiffness = Interval{1, safe}.clip(std::max(met, decay * used));
    if (!(met > most_excess * used) || used >= safe) return square(used) * length;
  }
}

SOUTHWELL_INLINE Vector GroupSweep::exact_minimiser(const Quadratic& model, const Group& group,
                                                    const Vector& slopes, Threads& threads) {
  constexpr Index largest = 40, most_steps = 30;
  const Index size = group.size();
  const auto is_smooth = [&](Index j) {
    return model.penalties[j].l1 == 0 && model.penalties[j].is_unbounded();
  };
  // The factors must cost less than reading the columns.
  const Indices members(group.members.begin(), group.members.end());
  if (size > largest || !std::ranges::all_of(members, is_smooth) ||
      model.hessian.sweep_cost(members) < Cholesky::append_cost(0, size))
    return {};

  // In these units the penalty is the weight times the plain norm of y.
  const auto scales = Vector::Map(group.scales.data(), size);
  const Vector x = gather(model.x, members).cwiseProduct(scales);
  Vector pull = -slopes.cwiseQuotient(scales);
  if (x.isZero(0) && pull.norm() <= group.weight) return Vector::Zero(size);
  Dense& gram = grams_[members[0]];
  if (gram.size() == 0) {
    gram = model.hessian.block(members, 0, threads).selfadjointView<Eigen::Upper>();
    gram.diagonal() = gather(model.hessian.diagonal(), members);
    gram = scales.cwiseInverse().asDiagonal() * gram * scales.cwiseInverse().asDiagonal();
  }
  pull += gram.lazyProduct(x);
  if (pull.norm() <= group.weight) return Vector::Zero(size);
  Dense M = gram, system(size, size);
  for (Index k = 0; k < size; ++k) M(k, k) += model.penalties[members[k]].l2 / square(scales[k]);

  // y = r q, where q = (r M + weight)^-1 pull has a norm of 1. The inverse of that norm is concave
  // and nearly linear in r, which suits Newton's method (More and Sorensen 1983).
  double r = x.norm();
  Vector q(size), rate(size);
  for (Index count = 0; count < most_steps; ++count) {
    system = r * M;
    system.diagonal().array() += group.weight;
    factor_.truncate(0);
    if (!factor_.append(system, threads)) break;
    factor_.solve(q = pull);
    factor_.solve(rate = M.lazyProduct(q));
    const double step = (q.norm() - 1) * q.squaredNorm() / q.dot(rate);
    if (!std::isfinite(step)) break;
    if (std::abs(step) <= 1e-8 * r) return ((r + step) * (q - step * rate)).cwiseQuotient(scales);
    r = std::max(r + step, 0.0);
  }
  return {};
}

SOUTHWELL_INLINE void GroupSweep::observe(const Quadratic& model, const Group& group,
                                          const Vector& slopes) {
  constexpr double near_share = 0.9;  // of the weight
  const double norm = group.norm(model.x);
  double squares = 0, along = 0;
  for (Index k = 0; const Index j : group.members) {
    const double scale = group.scales[k], x = model.x[j];
    const double ideal = norm > 0 ? group.weight * square(scale) * x / norm : 0;
    const double total = slopes[k++] + ideal;
    const double miss = (total + model.penalties[j].subgradients(x).clip(-total)) / scale;
    leads_[j] = -miss / scale;
    squares += square(miss);
    along += norm > 0 ? miss * scale * x / norm : 0;
  }
  if (norm > 0)
    skew_ = std::max(skew_, std::sqrt(std::max(squares - square(along), 0.0)) / group.weight);
  if (norm == 0 && squares > square(near_share * group.weight)) return;
  for (const Index j : group.members) leads_[j] = model.x[j];
}

}  // namespace southwell::detail
