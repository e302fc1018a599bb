#pragma once

#include <vector>

#include "southwell/linalg/gram.hpp"
#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

/// The Hessian of the ridges and group norms on a face.
class PenaltyCurvature {
 public:
  PenaltyCurvature(const Problem& problem, const Vector& x, const Indices& face);

  bool has_groups() const { return group_count_ > 0; }

  Gram added_to(Gram gram) const;
  /// No less than the diagonal.
  double diagonal(Index k) const { return ridge_[k] + square(roots_[k]); }

  /// A norm is flat along x. Projecting twice keeps it so to twice the digits.
  Vector operator*(const Vector& step) const;

 private:
  Vector across(Vector v) const;

  Vector ridge_, roots_, normals_;
  Indices groups_;
  Index group_count_ = 0;
};

/// Coordinates, each with the slope that its penalty is to balance.
struct Face {
  Indices members;
  std::vector<double> slopes;

  /// The intercept, and the listed coordinates at which the penalty is smooth. Those without a
  /// penalty come first, to be the last that are called dependent.
  static Face at(const Problem& problem, const Vector& x, const Indices& listed);

  /// Not a constant column, which the intercept stands for, nor one of a group at its kink.
  static bool may_hold(const Problem& problem, const Vector& x, Index j);

  /// The derivative of coordinate j's group norm, if it has one.
  static double group_slope(const Problem& problem, const Vector& x, Index j);

  /// The subgradient of the penalties at x that is nearest to `slope`.
  static double nearest_slope(const Problem& problem, const Vector& x, Index j, double slope);

  void add(const Problem& problem, const Vector& x, Index j, double slope);
};

}  // namespace southwell::detail
