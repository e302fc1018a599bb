#pragma once

#include <functional>
#include <map>
#include <vector>

#include "southwell/checkers/correction.hpp"
#include "southwell/checkers/dual_bound.hpp"
#include "southwell/checkers/face.hpp"
#include "southwell/checkers/gap.hpp"
#include "southwell/checkers/refined_dual.hpp"
#include "southwell/linear_model/face_rows.hpp"

namespace southwell::detail {

/// The checker of a dual point that must balance the slopes on a face exactly.
///
/// The witness is a step d, which gives the dual point u = u0 + M B d of `FaceRows`. That should
/// satisfy B'u + linear + slopes + P d = 0, with P the curvature of the penalties. In floating
/// point a residual r is left. It is not excused: `enclose` shows that an exact solution lies
/// within a radius of u under M^-1, and the gap is that of the exact one.
class FaceDual {
 public:
  /// It refers to all but `face` and `metric`.
  FaceDual(const Problem& problem, FaceRows& rows, const Vector& x, double intercept,
           const Face& face, const RowMetric& metric);

  const FaceQuery& query() const { return query_; }

  /// Finds a basis for the face under B'M B + P, in which d = T y from here on.
  ColumnBasis change_basis(Threads& threads, double most_combinations = infinity);

  /// Moves to y, and returns r in the basis.
  const Vector& move_to(Vector y);
  /// Of the products in r.
  const Vector& errors() const { return products_.errors; }
  Vector step() const { return query_.combinations.expand(query_.y); }

  /// The radius is |r| under (B'M B + P)^-1.
  void enclose(const ColumnBasis& basis);

  /// The radius is that of a correction of u alone. Column k of `places` lists the members of
  /// output k, in the order of the correction's columns.
  void enclose(const Correction& correction, const std::vector<Indices>& places);

  /// The radius is that of the moves which `refine` makes. B is the columns of the face.
  void enclose(const Matrix& B, const Vector& weights, const Vector& counted, Threads& threads,
               const std::function<void(RefinedDual&)>& refine);

  double radius() const { return query_.radius; }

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

  /// Takes the gap of the exact dual point, or if `at_zero` of 0, where that improves `bound`. The
  /// loss at x is `loss`.
  void check(const Slopes& slopes, double loss, bool at_zero, bool keeps_dual, DualBound& bound);

 private:
  BasisGram measure(const Combinations& T, Threads& threads);

  void clear_dependent();

  /// The product of a null vector t with any dual point counts as 0, so the slope of the dependent
  /// member k follows from those of the others. `product` bounds t'B'u, whose terms have the size
  /// `terms`.
  void settle(Index k, const Column& t, double product, double terms);

  /// From one plain pass, with the errors of `GradientProof`.
  Indices find_restless(const std::vector<bool>& is_member);

  const Problem& problem_;
  FaceRows& rows_;
  const Vector& x_;
  double intercept_;
  FaceQuery query_;
  PenaltyCurvature curvature_;
  Vector slopes_, linear_;
  FaceRows::Products products_;
  Vector bend_, residual_;  // P d, and r
  Vector excess_, excess_errors_;
  std::map<Index, double> null_slopes_;  // see `DualBound::null_slopes`
  double dependence_ = 0;
  bool is_bent_ = false;  // whether P has a part in the equations
};

/// The objective at x by compensated sums, without a gap.
Bound accurate_objective(const Problem& problem, const FaceRows::LossSums& loss, const Vector& x,
                         double intercept);

}  // namespace southwell::detail
