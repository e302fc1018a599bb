#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "southwell/core/result.hpp"
#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

/// A tall least-squares problem restated on the Cholesky factor of its Gram matrix, with as many
/// rows as columns. The two objectives differ by a quadratic in sum_j norm_j |x_j|, from rounding
/// and the ridge that keeps the factor regular. Several targets share the factor.
class Compression {
 public:
  /// A tighter `tol` leaves no room for the rounding of the Gram matrix, which gets a share of it.
  static constexpr double least_tol = 1e-9, share_of_tol = 0.9;

  /// For the problem with each column of `targets` as its y. Empty if there is no factor.
  static std::optional<Compression> of(const Problem& problem, Dense targets, Threads& threads);

  /// Whether the fit of target k is far enough from perfect to survive the subtraction that finds
  /// it, and either l1 weights or the columns' independence keep the solution near.
  bool serves(Index k) const {
    return is_near_ && targets_[k].floor > least_floor * targets_[k].at_zero;
  }

  Problem problem(Index k) const;

  /// A column for each target: its solution under the ridge of the problem alone. They share one
  /// factor. Empty if there is none.
  Dense ridge_solutions(Threads& threads) const;

  /// The intercept of the original that goes with x.
  double intercept(Index k, const VectorView& x) const {
    return targets_[k].intercept - means_.dot(x);
  }

  /// Turns a result for `problem(k)` into one for the original, under the penalties of `full`.
  void restore(const Problem& full, Index k, Result& result) const;

 private:
  /// The ridge, relative to the diagonal, grows until the factor exists. Beyond its limit it would
  /// use up the gap that `tol` allows.
  static constexpr double ridge_growth = 30, most_ridge = 1e-11;
  static constexpr double least_floor = 1e-5;  // of the loss at 0

  struct Target {
    double intercept = 0;
    double error = 0;               // the root mean square rounding of the residuals at x = 0
    double at_zero = 0, floor = 0;  // the loss there, and its minimum
    Vector y{};
  };

  bool build(const Problem& problem, Dense& residuals, Threads& threads);

  /// The room above the objective of a result, and a bound on sum_j norm_j |x_j| within it.
  std::pair<double, double> level_set(const Problem& full, Index k, const Result& result) const;

  std::shared_ptr<const Problem> square_;
  std::vector<Target> targets_;
  Vector means_;
  Dense gram_, products_;  // of the columns with themselves, and with the targets
  double ridge_ = 0;
  double reach_ = infinity;  // bounds sum_j norm_j |x_j| over |R x|, if l1 weights do not
  bool is_near_ = true;
};

}  // namespace southwell::detail
