#include "southwell/quadratic/group_solver.hpp"

#include <utility>

#include "southwell/core/armijo.hpp"
#include "southwell/quadratic/group_hessian.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double GroupSolver::error_at_origin(const Quadratic& model, const Groups& groups) {
  double sum = 0;
  for (Index j = 0; j < model.size(); ++j) {
    if (groups.of(j) == Groups::none) sum += model.squared_error_at_origin(j);
  }
  for (const Group& group : groups) {
    const Vector from = gather(model.origin, group.members),
                 diagonal = gather(model.hessian.diagonal(), group.members);
    const Vector to =
        group.minimiser(model.penalties, from, gather(model.slope, group.members), diagonal);
    sum += (to - from).cwiseAbs2().dot(diagonal);
  }
  return std::sqrt(sum);
}

SOUTHWELL_INLINE double GroupSolver::minimise(Quadratic& model, const Groups& groups,
                                              Accuracy accuracy, Run& run) {
  accuracy.wanted =
      std::max(accuracy.wanted, resolution_margin * QuadraticSolver::resolution(model));
  const Indices all = all_indices(model.size());
  sweeps_.begin(model, groups);
  damping_.setConstant(groups.size(), first_damping);
  double work = 0, before = infinity;
  const auto count = [&](double spent) {
    work += spent;
    hessian_budget_ += spent;
  };
  for (Index cycle = 0; cycle < most_cycles && !run.out_of_time(); ++cycle) {
    model.improve_hessian(hessian_budget_, run.threads);
    const bool has_lengths = GroupLengths::suits(model, groups);
    sweeps_.shuffle(run.random);
    double first = 0, error = 0;
    for (Index k = 0; k < (has_lengths ? 2 : 1) * sweeps_per_cycle; ++k) {
      error = sweeps_.sweep(model, groups, run);
      if (k == 0) first = error;
      const double spent =
          model.hessian.sweep_cost(all) + member_cost * static_cast<double>(model.size());
      count(spent);
      run.counts.updates += model.size();
      run.threads.spend(spent);
      if (accuracy.is_met(error, work)) return work;
      if (has_lengths && needs_only_lengths(groups.value(model.x), sweeps_.skew(), accuracy))
        return work + lengths_.minimise(model, groups, sweeps_.leads(), accuracy.gap, run);
    }
    if (has_lengths && first < slow_reduction * std::exchange(before, first)) {
      count(lengths_.minimise(model, groups, sweeps_.leads(), infinity, run));
    } else if (!(error < fast_reduction * first)) {
      count(newton_step(model, groups, accuracy.wanted, work, run));
    }
  }
  return work;
}

SOUTHWELL_INLINE double GroupSolver::newton_step(Quadratic& model, const Groups& groups,
                                                 double wanted, double budget, Run& run) {
  GroupHessian hessian(model.hessian, groups, model.x, damping_);
  const Vector slope =
      model.slope + model.hessian.entries(all_indices(model.size()), model.image, run.threads);
  Quadratic smooth{hessian, model.penalties, model.x,
                   slope + hessian.ridge().cwiseProduct(model.x)};
  for (Index j = 0; j < model.size(); ++j) {
    if (groups.of(j) != Groups::none && hessian.ridge()[j] == 0) smooth.penalties[j].box = {0, 0};
  }
  inner_.reset();
  const double error = smooth.error_at_origin();
  const double work = inner_.minimise(
      smooth, {required_reduction * error, std::max(wanted_reduction * error, wanted), budget},
      run);

  const Vector step = smooth.x - model.x, image = smooth.image.head(model.image.size());
  const double rise = slope.dot(step),
               curvature =
                   step.dot(model.hessian.entries(all_indices(model.size()), image, run.threads));
  adapt_damping(groups, model.x, smooth.x);
  Vector x = smooth.x;
  const double length = Armijo{.smallest = shortest_step}.search(1, 0, run.counts, [&](double t) {
    double change = t * (rise + 0.5 * t * curvature);
    for (Index j = 0; j < x.size(); ++j) {
      if (t < 1) x[j] = model.penalties[j].box.clip(model.x[j] + t * step[j]);
      change += model.penalties[j].change(model.x[j], x[j]);
    }
    return change + groups.change(model.x, x);
  });
  if (length > 0) {
    model.x = std::move(x);
    model.image += length * image;
  }
  return work;
}

SOUTHWELL_INLINE void GroupSolver::adapt_damping(const Groups& groups, const Vector& from,
                                                 const Vector& to) {
  for (Index g = 0; g < groups.size(); ++g) {
    const double value = groups[g].value(from);
    if (value == 0) continue;
    const double move = std::abs(groups[g].arrival_slope(to, from)) / value;  // along x, over x
    damping_[g] = Interval{least_damping, 1}.clip(damping_[g] * std::max(move, fastest_decay));
  }
}

}  // namespace southwell::detail
