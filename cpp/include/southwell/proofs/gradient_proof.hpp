#pragma once

#include <algorithm>
#include <cmath>

#include "southwell/linear_model/point.hpp"
#include "southwell/proofs/gap.hpp"
#include "southwell/proofs/verdict.hpp"

namespace southwell::detail {

/// The gradient of the loss as a dual point, from one pass in plain arithmetic. This is the cheap
/// proof, and is enough unless a penalty is missing or lost in rounding.
///
/// With an intercept, a dual point must sum to 0. A multiple of the curvature is added for that,
/// and the imbalance that rounding leaves is taken out by shrinking the entries of one sign, which
/// stays within the conjugate's domain. For several outputs, see `InterceptBalance`.
class GradientProof {
 public:
  GradientProof(const Problem& problem, const Point& point)
      : sums(point.sums(problem)),
        // A slope on the edge of a flat part has no room to move.
        step(problem.has_intercept() && !problem.loss().has_flat_parts() ? sums.intercept_step()
                                                                         : 0),
        balance_(point.intercept_balance(problem)) {
    move(problem, step);
  }

  RowSums sums;
  /// The dual point is u + step h.
  double step;

  /// Without an intercept any step gives a dual point.
  void move(const Problem& problem, double to) {
    step = to;
    const double error = sum_error(problem.rows() + 16), moved = std::abs(step) * sums.h;
    const double norm = std::sqrt(sums.uu_over_w) + std::abs(step) * std::sqrt(sums.hh_over_w);
    const double imbalance = std::abs(sums.u + step * sums.h) + error * (sums.abs_u + moved);
    shrinkage_ = !problem.has_intercept() || imbalance == 0
                     ? 0
                     : std::min(2 * imbalance / std::max(sums.abs_u - moved, 0.0), 1.0);
    // By Cauchy-Schwarz, the terms of a product are within the norms of its factors.
    const double inexact = problem.loss().gradient_rounding();
    per_norm_ = (error + shrinkage_) * norm + inexact * std::sqrt(sums.hh_over_w);
    per_shift_ = 2 * error * (sums.abs_u + moved);
    if (balance_.shift == infinity) return;
    shrinkage_ = balance_.shrinkage;
    const auto outputs = static_cast<double>(problem.class_intercepts());
    per_norm_ +=
        shrinkage_ * norm + balance_.shift * std::sqrt(problem.loss().total_weight() / outputs);
    balanced_from_ = problem.cols() - problem.class_intercepts();
  }

  /// Turns A'(u + step h) into the products with the shifted columns.
  void centre(const Problem& problem, Vector& gradient) const {
    for (Index j = 0; problem.has_shifts() && j < problem.cols(); ++j) {
      if (problem.shift(j) == 0) continue;
      gradient[j] =
          problem.norm(j) > 0 ? gradient[j] - problem.shift(j) * (sums.u + step * sums.h) : 0;
    }
  }

  /// Whether the dual point balances coordinate j by its construction.
  bool balances(Index j) const { return j >= balanced_from_; }

  /// A bound on the error of every product.
  double margin(const Problem& problem) const {
    return per_norm_ * problem.largest_norm() + per_shift_ * problem.largest_shift();
  }

  EIGEN_ALWAYS_INLINE Inexact slope(const Problem& problem, const Vector& gradient, Index j) const {
    const double linear = problem.linear()[j];
    if (problem.norm(j) == 0 || balances(j)) return {-linear, 0};
    return {-gradient[j] - linear, per_norm_ * problem.norm(j) +
                                       per_shift_ * std::abs(problem.shift(j)) +
                                       epsilon * std::abs(linear)};
  }

  /// The objective at the point as it is returned. `listed` includes the support.
  Bound objective(const Problem& problem, const Point& point, const Indices& listed) const {
    const Loss& loss = problem.loss();
    const double root_weight = std::sqrt(loss.total_weight());
    double terms = 2 * std::abs(point.shifted_intercept), absorbed = 0, constant = 0;
    Index count = 4;
    for (const Index j : listed) {
      const double x = std::abs(point.x[j]);
      if (x == 0) continue;
      ++count;
      terms += 2 * x * problem.norm(j) / root_weight;  // once more for the offset that cancels it
      (problem.norm(j) > 0 ? absorbed : constant) += x * std::abs(problem.shift(j));
    }
    // A prediction's error has the root mean square `error`, beside the ulp of z itself. The
    // intercept's moves all rows alike.
    const double error = 0.5 * sum_error(count) * terms + 2 * data_rounding * constant;
    const double shift = epsilon * absorbed;
    const double first = error * root_weight * std::sqrt(sums.uu_over_w) +
                         4 * epsilon * sums.abs_uz + shift * std::abs(sums.u);
    // The error may take a row out of a flat part.
    const double h = sums.h + (loss.has_flat_parts() ? 2 * loss.total_weight() : 0);
    const double second = h * square(error + shift) + 4 * square(epsilon) * sums.hzz;
    const double own = loss.rounding({point.loss(), sums.abs_u, sums.abs_uz, sums.h, sums.hzz});
    PenaltySums others(problem, point.x, listed);
    others.squared_terms += square(point.shifted_intercept) + square(absorbed);
    return others.with_loss(loss, {point.loss(), own + first + second}, sums.h, sums.hzz);
  }

  /// The loss's share of the gap at the scale t. The conjugate rounds as the loss does, and by
  /// convexity shrinking the dual point costs at most that share of the loss.
  double loss_gap(const Problem& problem, const Point& point, double t) const {
    const double plain = t == 1 && step == 0 ? 0 : point.loss_gap(problem, step, t);
    const double pairing = t * (8 * epsilon + sum_error(problem.rows())) * sums.abs_uz;
    return std::max(plain, 0.0) + (t > 0 ? balance_.cost : 0) +
           (8 * epsilon + (t > 0 ? shrinkage_ : 0)) * std::abs(point.loss()) +
           (t == 1 && step == 0 ? 0 : pairing);
  }

 private:
  InterceptBalance balance_;
  Index balanced_from_ =
      std::numeric_limits<Index>::max();  // the first class intercept, if settled
  double shrinkage_ = 0;
  double per_norm_ = 0, per_shift_ = 0;  // the error of a product, per unit of its column's
};

}  // namespace southwell::detail
