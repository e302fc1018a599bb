#pragma once

#include "southwell/core/run.hpp"
#include "southwell/quadratic/face_gradients.hpp"
#include "southwell/quadratic/face_newton.hpp"
#include "southwell/quadratic/subspace_search.hpp"
#include "southwell/quadratic/sweep.hpp"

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
/// Accelerated sweeps find the face, and Newton steps finish on it. Work spent on sweeps is credit
/// that may buy a Gram matrix or a Cholesky factor, so neither costs much more than was spent
/// without it. Both carry over to the next call. Where a factor is too dear and sweeps are slow,
/// conjugate gradients stand in for it.
class QuadraticSolver {
 public:
  FaceNewton newton;

  /// Call when H changes. What the old one earned says little about how long the new one will last.
  void reset() {
    newton.reset();
    constexpr double kept = 0.3;
    credit_ *= kept;
    hessian_credit_ *= kept;
  }

  /// Returns the work done.
  double minimise(Quadratic& model, Accuracy accuracy, Run& run) {
    constexpr Index most_sweeps = 2000, most_finishes = 100;
    accuracy.wanted = std::max(accuracy.wanted, resolution(model));
    Indices all = all_indices(model.size()), face;
    work_ = 0;
    patience_ = std::max(first_patience, patience_);
    trail_.clear();
    Index finishes = 0, faces_only = 0;  // sweeps to go before the next one over all coordinates
    for (Index k = 0; k < most_sweeps && finishes < most_finishes && !run.out_of_time(); ++k) {
      improve_hessian(model, run);
      const bool whole = faces_only-- <= 0;
      const double error = accelerated_sweep(model, whole ? all : face, accuracy, run);
      const bool met = accuracy.is_met(error, work_);
      if ((whole && met) || !std::isfinite(error)) break;
      face = model.face();
      if (whole) faces_only = 10 * face.size() < 9 * all.size() ? 2 : 0;
      if (met || face.empty()) {
        faces_only = 0;
      } else if (try_newton(model, face, remaining_work(error, accuracy), run)) {
        faces_only = 0;
        ++finishes;
        if (has_run_off(model)) break;
      } else if (is_crawling(model, face)) {
        take_gradients(model, face, accuracy, run);
        faces_only = 0;
      }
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
  static constexpr Index first_patience = 16, least_patience = 6;

  /// The work and the error after a sweep.
  struct Mark {
    double work, error;
  };

  /// Newton's step along a ray of escape is so long that further steps would only add rounding.
  static bool has_run_off(const Quadratic& model) {
    const double moved = (model.x - model.origin).cwiseAbs2().dot(model.hessian.diagonal());
    return moved > square(1e9 * model.error_at_origin());
  }

  void improve_hessian(Quadratic& model, Run& run) {
    if (model.improve_hessian(hessian_credit_, run.threads)) trail_.clear();
  }

  double accelerated_sweep(Quadratic& model, Indices& order, const Accuracy& accuracy, Run& run) {
    // The first sweep gains much by itself, and its move says little about the rest.
    const bool accelerates = !trail_.empty();
    if (accelerates) {
      subspace_.mark(model);
    } else {
      subspace_.forget();
    }
    run.random.shuffle(order);
    const double error = sweep(model, order);
    double work = model.hessian.sweep_cost(order);
    if (accelerates && !accuracy.is_met(error, work_ + work)) {
      subspace_.search(model);
      work += SubspaceSearch::cost(model);
    }
    count(work, std::ssize(order), run);
    trail_.push_back({work_, error});
    return error;
  }

  void count(double work, Index updates, Run& run) {
    work_ += work;
    credit_ += work;
    hessian_credit_ += work;
    run.counts.updates += updates;
    run.threads.spend(work);
  }

  /// The search after a sweep remembers too few moves for a face that is badly conditioned.
  bool is_crawling(const Quadratic& model, const Indices& face) const {
    // Over full columns, a sweep mostly moves x into the null space, where only the ridge acts.
    const auto entries = static_cast<double>(std::ssize(face) * model.hessian.rank());
    if (model.hessian.sweep_cost(face) >= entries && is_mostly_ridge(model, face))
      return std::ssize(trail_) >= 2;
    return std::ssize(trail_) >= patience_ && pace_ > 20 * sweep_price(model, face);
  }

  /// They may do as much work again as this call has done so far. A restart costs them more on a
  /// ridge, which they reach only once they are through the rest.
  void take_gradients(Quadratic& model, const Indices& face, const Accuracy& accuracy, Run& run) {
    const double target =
        work_ < accuracy.budget ? accuracy.wanted : std::max(accuracy.required, accuracy.wanted);
    const double each = model.hessian.sweep_cost(face);
    const double least = is_mostly_ridge(model, face) ? 50 : 0;
    const auto limit = static_cast<Index>(Interval{least, 500}.clip(work_ / each));
    const GradientRun done = conjugate_gradient_step(model, face, 0.5 * target, limit, run.threads);
    count(static_cast<double>(done.passes) * each, done.passes * std::ssize(face), run);
    // While the face is still changing, sweeps gain more for the same work.
    patience_ = done.share > 0.8 ? least_patience : 4 * patience_;
    trail_.clear();
  }

  static double sweep_price(const Quadratic& model, const Indices& face) {
    return model.hessian.sweep_cost(face) + SubspaceSearch::cost(model);
  }

  /// What further sweeps would cost, at the pace of the latter half of those in a row.
  double remaining_work(double error, const Accuracy& accuracy) {
    if (trail_.size() >= 4) {
      const Mark& earlier = trail_[trail_.size() / 2 - 1];
      pace_ = (work_ - earlier.work) / std::max(std::log(earlier.error / error), 0.05);
    }
    return pace_ * std::log(error / accuracy.wanted);
  }

  /// Finishes on the face, unless that is dear beside the credit or the `remaining` sweeps.
  bool try_newton(Quadratic& model, const Indices& face, double remaining, Run& run) {
    constexpr double certain_sweeps = 6;
    const double price = newton.price(model, face);
    if (price > std::min(2 * credit_, remaining) + certain_sweeps * sweep_price(model, face))
      return false;
    credit_ = std::max(credit_ - price, 0.0);
    hessian_credit_ += price;  // much of the price is for entries of the Gram matrix
    improve_hessian(model, run);
    const double work = newton.minimise(model, face, run);
    work_ += work;
    hessian_credit_ += std::max(work - price, 0.0);
    trail_.clear();
    return true;
  }

  SubspaceSearch subspace_;
  std::vector<Mark> trail_;  // of the sweeps since anything else was done
  double work_ = 0;
  Index patience_ = 0;  // the sweeps in a row after which their pace is judged
  double credit_ = 0, hessian_credit_ = 0;
  double pace_ = 0;  // the work that sweeps take to cut the error by a factor of e
};

}  // namespace southwell::detail
