#pragma once

#include "southwell/core/run.hpp"
#include "southwell/steps/anderson.hpp"
#include "southwell/steps/conjugate_gradients.hpp"
#include "southwell/steps/face_newton.hpp"
#include "southwell/steps/sweep.hpp"

namespace southwell::detail {

/// How far to solve a subproblem, in the measure of `Quadratic::error_at_origin`: always down to
/// `required`, and on towards `wanted` for as long as the work stays within `budget`.
struct Accuracy {
  double required = 0;
  double wanted = 0;
  double budget = 0;

  bool is_met(double error, double work) const {
    return error <= wanted || (error <= required && work >= budget);
  }
};

/// Minimises a convex quadratic plus a separable penalty.
///
/// Sweeps find the face, and Newton steps finish on it. Work spent on iterations is credit that may
/// buy a Gram matrix or a Cholesky factor, so neither costs much more than was spent without it.
/// Both carry over to the next call.
class QuadraticSolver {
 public:
  FaceNewton newton;

  /// Returns the work done.
  double minimise(Quadratic& model, Accuracy accuracy, Run& run) {
    constexpr Index most_cycles = 100;
    accuracy.wanted = std::max(accuracy.wanted, resolution(model));
    Indices all = all_indices(model.size());
    work_ = 0;
    double error_before = 0, work_before = 0;  // the last cycle's iterations, if it had any
    for (Index cycle = 0; cycle < most_cycles && !run.out_of_time(); ++cycle) {
      model.improve_hessian(hessian_credit_, run.threads);
      run.random.shuffle(all);
      const double error = counted_sweep(model, all, run);
      if (error_before > 0)
        pace_ = (work_ - work_before) / std::max(std::log(error_before / error), 0.1);
      if (accuracy.is_met(error, work_)) break;
      Indices face = model.face();
      error_before = 0;
      if (face.empty() || try_newton(model, face, pace_ * std::log(error / accuracy.wanted), run))
        continue;
      error_before = error;
      work_before = work_;
      iterate(model, face, accuracy, run);
    }
    return work_;
  }

  /// Steps shorter than this are lost in the rounding of x and of the gradient.
  static double resolution(const Quadratic& model) {
    double sum = 0;
    for (Index j = 0; j < model.size(); ++j) {
      const double curvature = model.hessian.diagonal()[j] + model.penalties[j].l2;
      if (curvature == 0 || model.x[j] == 0) continue;
      sum += curvature * square(model.x[j]) + square(model.slope[j]) / curvature;
    }
    return std::max(epsilon * std::sqrt(sum), 100 * epsilon * model.error_at_origin());
  }

 private:
  /// Finishes on the face, unless that is dear beside the credit or the `remaining` iterations.
  bool try_newton(Quadratic& model, const Indices& face, double remaining, Run& run) {
    constexpr double sweeps_per_cycle = 12;
    const double price = newton.price(model, face);
    if (price >
        std::min(2 * credit_, remaining) + sweeps_per_cycle * model.hessian.sweep_cost(face))
      return false;
    credit_ = std::max(credit_ - price, 0.0);
    hessian_credit_ += price;  // much of the price is for entries of the Gram matrix
    model.improve_hessian(hessian_credit_, run.threads);
    const double work = newton.minimise(model, face, run);
    work_ += work;
    hessian_credit_ += std::max(work - price, 0.0);
    return true;
  }

  /// Extrapolated sweeps over the face, then conjugate gradients if those were slow.
  void iterate(Quadratic& model, Indices& face, const Accuracy& accuracy, Run& run) {
    constexpr Index most_gradients = 30;
    double first = 0, error = 0;
    run.random.shuffle(face);
    Extrapolation extrapolation(model, face);
    for (Index k = 0; k < Extrapolation::depth; ++k) {
      error = counted_sweep(model, face, run);
      if (accuracy.is_met(1.5 * error, work_)) return;
      if (k == 0) first = error;
      extrapolation.record(model);
    }
    extrapolation.apply(model, run.threads);
    if (error < 0.1 * first) return;
    face = model.face();
    const double target =
        work_ < accuracy.budget ? accuracy.wanted : std::max(accuracy.required, accuracy.wanted);
    const Index used =
        conjugate_gradient_step(model, face, 0.5 * target, most_gradients, run.threads);
    count(model, face, used + 1, run);
  }

  double counted_sweep(Quadratic& model, const Indices& order, Run& run) {
    count(model, order, 1, run);
    return sweep(model, order);
  }

  void count(const Quadratic& model, const Indices& listed, Index sweeps, Run& run) {
    const double work = static_cast<double>(sweeps) * model.hessian.sweep_cost(listed);
    work_ += work;
    credit_ += work;
    hessian_credit_ += work;
    run.counts.updates += sweeps * std::ssize(listed);
    run.threads.spend(work);
  }

  double work_ = 0;
  double credit_ = 0, hessian_credit_ = 0;
  double pace_ = 0;  // the work that iterations took to cut the error by a factor of e
};

}  // namespace southwell::detail
