#pragma once

#include <utility>

#include "southwell/core/armijo.hpp"
#include "southwell/quadratic/group_hessian.hpp"
#include "southwell/quadratic/group_step.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"

namespace southwell::detail {

/// Minimises a convex quadratic plus separable penalties and group norms.
///
/// Sweeps by groups decide which are 0. The norms of the others are smooth, so Newton steps on them
/// are problems for `QuadraticSolver`. A norm is flat along x, so a step would carry a group that
/// should vanish far through 0. Each group is therefore damped along x by the force that the last
/// step left there, which is the damping that lands it on 0 (Coleman and Li 1996).
class GroupSolver {
 public:
  /// `Quadratic::error_at_origin`, with a group as one coordinate.
  static double error_at_origin(const Quadratic& model, const Groups& groups) {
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

  /// Returns the work done.
  double minimise(Quadratic& model, const Groups& groups, Accuracy accuracy, Run& run) {
    constexpr Index most_cycles = 50, sweeps_per_cycle = 4;
    accuracy.wanted = std::max(accuracy.wanted, 8 * QuadraticSolver::resolution(model));
    const Indices all = all_indices(model.size());
    Indices lone = all, order = all_indices(groups.size());
    std::erase_if(lone, [&](Index j) { return groups.of(j) != Groups::none; });
    Vector stiffness = Vector::Ones(groups.size());
    damping_.setConstant(groups.size(), 0.01);
    double work = 0;
    for (Index cycle = 0; cycle < most_cycles && !run.out_of_time(); ++cycle) {
      model.improve_hessian(credit_, run.threads);
      double first = 0, error = 0;
      for (Index count = 0; count < sweeps_per_cycle; ++count) {
        run.random.shuffle(order);
        double sum = square(sweep(model, lone));
        for (const Index g : order) sum += group_step(model, groups[g], stiffness[g]);
        error = std::sqrt(sum);
        if (count == 0) first = error;
        const double spent =
            model.hessian.sweep_cost(all) + 10 * cost::visit * static_cast<double>(model.size());
        work += spent;
        credit_ += spent;
        run.counts.updates += model.size();
        run.threads.spend(spent);
        if (accuracy.is_met(error, work)) return work;
      }
      if (error < 0.05 * first) continue;
      const double spent = newton_step(model, groups, accuracy.wanted, work, run);
      work += spent;
      credit_ += spent;
    }
    return work;
  }

 private:
  double newton_step(Quadratic& model, const Groups& groups, double wanted, double budget,
                     Run& run) {
    GroupHessian hessian(model.hessian, groups, model.x, damping_);
    const Vector slope =
        model.slope + model.hessian.entries(all_indices(model.size()), model.image, run.threads);
    Quadratic smooth{hessian, model.penalties, model.x,
                     slope + hessian.ridge().cwiseProduct(model.x)};
    for (Index j = 0; j < model.size(); ++j) {
      if (groups.of(j) != Groups::none && hessian.ridge()[j] == 0) smooth.penalties[j].box = {0, 0};
    }
    inner_.newton.reset();
    const double error = smooth.error_at_origin();
    const double work =
        inner_.minimise(smooth, {0.3 * error, std::max(0.01 * error, wanted), budget}, run);

    const Vector step = smooth.x - model.x, image = smooth.image.head(model.image.size());
    const double rise = slope.dot(step),
                 curvature =
                     step.dot(model.hessian.entries(all_indices(model.size()), image, run.threads));
    adapt_damping(groups, model.x, smooth.x);
    Vector x = smooth.x;
    const double length = Armijo{.smallest = 1e-10}.search(1, 0, run.counts, [&](double t) {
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

  void adapt_damping(const Groups& groups, const Vector& from, const Vector& to) {
    for (Index g = 0; g < groups.size(); ++g) {
      const double value = groups[g].value(from);
      if (value == 0) continue;
      const double move = std::abs(groups[g].arrival_slope(to, from)) / value;  // along x, over x
      damping_[g] = Interval{1e-10, 1}.clip(damping_[g] * std::max(move, 0.1));
    }
  }

  QuadraticSolver inner_;
  Vector damping_;
  double credit_ = 0;
};

}  // namespace southwell::detail
