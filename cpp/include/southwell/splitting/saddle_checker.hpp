#pragma once

#include <optional>
#include <string>
#include <vector>

#include "southwell/checkers/dual_bound.hpp"
#include "southwell/core/support.hpp"
#include "southwell/linear_model/fit.hpp"
#include "southwell/proofs/incumbent.hpp"
#include "southwell/splitting/primal_dual_operator.hpp"

namespace southwell::detail {

/// A point of a primal-dual iteration as its user sees it.
struct Reading : Answer {
  bool has_stalled = false;
  Message note;  // after the message
};

/// The objective, residual and duality gap of a composite problem.
class SaddleChecker {
 public:
  /// The operator's steps at this moment set the norms for the whole run.
  SaddleChecker(const SplitProblem& problem, const PrimalDualOperator& T, Incumbent& incumbent,
                Run& run);

  const MatrixPtr& matrix() const { return whole_; }

  /// `last` asks for a gap however far z is from a solution.
  Reading operator()(const SaddlePoint& z, bool last);

 private:
  /// The support function of a box along a direction, and how far that leaves its finite sides.
  struct RoughSupport {
    double sum = 0, outside = 0;

    void add(const Interval& box, double direction, double weight) {
      const double term = Support::term(box, direction);
      if (term < infinity) sum += term;
      if (term == infinity) outside += weight * direction * direction;
    }

    bool looks_negative(double length) const;
  };

  /// Of the objective in plain arithmetic.
  double rounding_of(const Vector& x, const Fit& fit) const;

  /// Seeks a gap once a cheap guess at it passes. The residuals stand in for it where the columns
  /// are too many, or a loss has no conjugate.
  void seek_gap(const SaddlePoint& z, double error, bool is_final, Reading& now);

  /// Hands multipliers to the checker, and keeps the best lower bound.
  DualBound prove(const Vector& x, const Vector& s, bool is_near);

  /// Outside the constraints the objective may lie below the bound.
  double gap_at(const Vector& x, const Bound& bound) const;

  /// An objective with a kink at its optimum of 0 keeps the rounding of A x at first order.
  double negligible(const Vector& x) const;

  /// The natural residuals of x and s, each against the size of what drives it.
  double measure(const SaddlePoint& z, const Vector& image, double& residual);

  /// The worst breach of a row's constraint, against the size of the row times that of x.
  double violation_of(const Vector& x, const Vector& image) const;

  /// Changes s as little as it can to cancel the entries of linear + A's that no penalty balances,
  /// by conjugate gradients. Scaling s cannot do that for a coordinate without penalty.
  void repair(Vector& s) const;

  /// The gap that a feasible multiple of the repaired s would give, were what is left of its misses
  /// only rounding. Infinite unless there is such a multiple near 1, which then replaces s.
  double likely_gap(Vector& s, const Vector& x, double objective) const;

  /// Without a solution the iterates drift along a ray that proves it (Applegate et al. 2021).
  void look_for_witness(const SaddlePoint& z, Reading& now) const;

  static Indices leading(const Vector& ray, const Vector& steps);

  const SplitProblem& problem_;
  const PrimalDualOperator& T_;
  const MatrixStack& A_;
  DiagonalSteps norms_;
  Incumbent& incumbent_;
  double tol_;
  Threads& threads_;
  MatrixPtr whole_;
  LossPtr loss_;
  Problem model_;
  Vector row_sizes_;
  std::vector<Interval> domains_, slopes_;
  bool constrained_ = false;
  BestBound floor_;
  double least_size_ = 0;  // a size for x or s where they tend to 0
  Index readings_ = 0, next_ray_ = 0;
  SaddlePoint earlier_;
};

}  // namespace southwell::detail
