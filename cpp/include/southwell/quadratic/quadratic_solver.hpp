#pragma once

#include <vector>

#include "southwell/quadratic/face_gradients.hpp"
#include "southwell/quadratic/face_newton.hpp"
#include "southwell/quadratic/subspace_search.hpp"

namespace southwell::detail {

/// How far to solve a subproblem, in the measure of `Quadratic::error_at_origin`: always down to
/// `required`, and on towards `wanted` for as long as the work stays within `budget`.
struct Accuracy {
  double required = 0;
  double wanted = 0;
  double budget = 0;
  /// A Newton step whose model gives a dual point with this gap is the last; see
  /// `Point::model_slopes`. With groups, the model's solve may end there too; see `GroupLengths`.
  double gap = 0;
  /// The error to which such a model is solved, over the gap and the root of the loss.
  double model_share = 1;

  bool is_met(double error, double work) const {
    return error <= wanted || (error <= required && work >= budget);
  }
};

/// Minimises a convex quadratic plus a separable penalty.
///
/// Accelerated sweeps find the face, and Newton steps finish on it. The work of the sweeps is a
/// flop budget for a Gram matrix or a Cholesky factor, so neither costs much more than was spent
/// without it. Both carry over to the next call. Where a factor is over budget and sweeps are slow,
/// conjugate gradients stand in for it, with a sparse factor if there is a cheap one.
class QuadraticSolver {
 public:
  FaceNewton newton;

  /// Call when H changes. The work on the old one says little about how long the new one will last,
  /// so most of the budgets lapse.
  void reset();

  /// Returns the work done.
  double minimise(Quadratic& model, Accuracy accuracy, Run& run);

  /// Steps shorter than this are lost in the rounding of x and of the gradient.
  static double resolution(const Quadratic& model);

 private:
  /// The sweeps in a row before conjugate gradients are tried: at first enough for the subspace
  /// search to show its pace, and fewer once they have proved useful.
  static constexpr Index first_patience = 16, least_patience = 6;

  /// Between sweeps over all coordinates. A face that is nearly all of them would save nothing.
  static Index sweeps_on_face(const Indices& face, const Indices& all);

  /// Newton's step along a recession direction is so long that further steps would only add
  /// rounding.
  static bool is_receding(const Quadratic& model);

  void improve_hessian(Quadratic& model, Run& run) {
    if (model.improve_hessian(hessian_budget_, run.threads)) trail_.clear();
  }

  double accelerated_sweep(Quadratic& model, Indices& order, const Accuracy& accuracy, Run& run);
  void count(double work, Index updates, Run& run);

  /// The search after a sweep remembers too few moves for a face that is badly conditioned.
  bool are_sweeps_slow(const Quadratic& model, const Indices& face) const;

  /// They may do as much work again as this call has done so far. A restart costs them more on a
  /// ridge, which they reach only once they are through the rest.
  void take_conjugate_gradients(Quadratic& model, const Indices& face, const Accuracy& accuracy,
                                Run& run);

  /// Where there is none within the budget, the next try waits for four times as much.
  SparseFaceFactor sparse_factor(const Quadratic& model, const Indices& face, Run& run);

  static double accelerated_sweep_cost(const Quadratic& model, const Indices& face) {
    return model.hessian.sweep_cost(face) + SubspaceSearch::cost(model);
  }

  /// What further sweeps would cost, at the pace of the latter half of those in a row.
  double remaining_work(double error, const Accuracy& accuracy);

  /// Finishes on the face, unless that costs too much beside the budget or the `remaining` sweeps.
  bool try_newton(Quadratic& model, const Indices& face, double remaining, Run& run);

  SubspaceSearch subspace_;
  std::vector<Swept> trail_;  // up to each sweep since anything else was done
  bool has_blocks_ = false;   // in the last sweep. They start once plain ones have been slow
  double work_ = 0;
  Index patience_ = 0;  // the sweeps in a row after which their pace is judged
  double factor_budget_ = 0, hessian_budget_ = 0, next_sparse_try_ = 0;
  double regret_ = 0;  // the work that a factor would have saved in the earlier calls on this H
  double pace_ = 0;    // the work that sweeps take to cut the error by a factor of e
};

}  // namespace southwell::detail
