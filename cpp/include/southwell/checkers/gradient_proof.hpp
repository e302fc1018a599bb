#pragma once

#include <cmath>

#include "southwell/checkers/gap.hpp"
#include "southwell/linear_model/point.hpp"

namespace southwell::detail {

/// The fast entry to `DualityGap`: a dual point near the gradient of the loss, with the products of
/// one pass in plain arithmetic. It is enough unless a penalty is missing or lost in rounding.
///
/// With an intercept, a dual point must sum to 0. A multiple of the curvature is added for that,
/// and the imbalance that rounding leaves is taken out by shrinking the entries of one sign, which
/// stays within the conjugate's domain. For several outputs, see `InterceptBalance`.
class GradientProof {
 public:
  GradientProof(const Problem& problem, const Point& point);

  /// Of the gradient, and of the dual point before it is balanced, which lies within `distance` of
  /// it under the inverse weights; see `Point::model_slopes`.
  RowSums own, sums;
  double distance = 0;
  /// The dual point is u + step h.
  double step = 0;

  /// Without an intercept any step gives a dual point.
  void move(const Problem& problem, double to);

  /// Turns A'(u + step h) into the products with the shifted columns.
  void centre(const Problem& problem, Vector& gradient) const;

  /// Whether the dual point balances coordinate j by its construction.
  bool balances(Index j) const { return j >= balanced_from_; }

  /// A bound on the error of every product.
  double margin(const Problem& problem) const;

  EIGEN_ALWAYS_INLINE Inexact slope(const Problem& problem, const Vector& gradient, Index j) const {
    const double linear = problem.linear()[j];
    if (problem.norm(j) == 0 || balances(j)) return {-linear, 0};
    return {-gradient[j] - linear, per_norm_ * problem.norm(j) +
                                       per_shift_ * std::abs(problem.shift(j)) +
                                       epsilon * std::abs(linear)};
  }

  /// The loss's share of the gap at the scale t. The conjugate rounds as the loss does, and by
  /// convexity shrinking the dual point costs at most that share of the loss.
  double loss_gap(const Problem& problem, const Point& point, double t) const;

 private:
  InterceptBalance balance_;
  Index balanced_from_ =
      std::numeric_limits<Index>::max();  // the first class intercept, if settled
  double shrinkage_ = 0;
  double per_norm_ = 0, per_shift_ = 0;  // the error of a product, per unit of its column's
};

}  // namespace southwell::detail
