#pragma once

#include <map>
#include <vector>

#include "southwell/linalg/column_basis.hpp"
#include "southwell/proofs/gap.hpp"
#include "southwell/proofs/proof.hpp"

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

/// Newton's equations on a face, solved in a basis that is well conditioned however the columns
/// are.
///
/// The step d and the dual point u = u0 + M B d satisfy B'u + linear + slopes + P d = 0, with P the
/// curvature of the penalties. In floating point a residual r is left. It is not excused: an exact
/// solution lies within `radius` = |r| under (B'M B + P)^-1, and a proof speaks of that one.
class FaceSystem {
 public:
  FaceSystem(const Problem& problem, FaceRows& rows, const Vector& x, double intercept,
             const Face& face, const RowMetric& metric, Threads& threads);

  bool is_solved() const { return radius_ < infinity; }
  const ColumnBasis& basis() const { return basis_; }

  /// The columns that had to be orthogonalised, sorted.
  Indices nearly_dependent() const;

  /// Records the dependent columns of the dual point times `scale`.
  void name_dependent(double scale, Proof& proof) const;

  /// The size of each column's term in a combination, and 0 for the intercept's.
  Vector parts_of(Vector combination) const;

  /// Newton's step on the members, and what it gains in the quadratic model.
  Vector step() const { return query_.combinations.expand(query_.y); }
  double decrement() const { return decrement_; }

  /// For a dependent member, the slope of the objective along its null vector; 0 within rounding.
  double excess(Index k) const { return excess_[k]; }
  /// What the objective may owe to the rounding in dependent columns.
  double dependence() const { return dependence_; }

  /// The slopes at the exact dual point, for every coordinate that may not be at rest there.
  struct Slopes {
    Indices listed;
    Vector values, errors;  // by coordinate
    Indices outside;        // those listed that are not members

    Inexact operator()(Index j) const { return {values[j], errors[j]}; }
  };

  Slopes slopes();

  /// See `FaceRows::conjugate`.
  double conjugate(double scale) { return rows_.conjugate(scaled(scale)); }
  Vector dual(double scale) { return rows_.dual(scaled(scale)); }

 private:
  FaceQuery scaled(double scale) const;
  BasisGram measure(const Combinations& T);

  /// Iterative refinement, until the residual is its own rounding or stops falling.
  FaceRows::Products solve();

  /// The product of a null vector with any dual point counts as 0, so the slope of a dependent
  /// member follows from those of the others.
  void settle_dependent(const FaceRows::Products& products);

  /// From one plain pass, with the errors of `GradientProof`.
  Indices find_restless(const std::vector<bool>& is_member);

  const Problem& problem_;
  FaceRows& rows_;
  const Vector& x_;
  double intercept_;
  FaceQuery query_;
  PenaltyCurvature curvature_;
  Vector slopes_, linear_;
  ColumnBasis basis_;
  Vector bend_;  // P d
  Vector excess_, errors_;
  std::map<Index, double> null_slopes_;  // see `Proof::null_slopes`
  double radius_ = infinity, decrement_ = 0, dependence_ = 0;
};

}  // namespace southwell::detail
