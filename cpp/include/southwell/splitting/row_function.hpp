#pragma once

#include <utility>

#include "southwell/losses/loss.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// What a primal-dual iteration needs of the f in f(A x).
class DualProx {
 public:
  virtual ~DualProx() = default;
  /// Replaces s[k] with the prox of steps[k] f* at it, where k = 0 is row `first`.
  virtual void dual_prox(Index first, Index count, const double* steps, double* s) const = 0;
};

/// A convex f(z) = sum_i f_i(z_i), smooth or not, with what a certificate needs too.
class RowFunction : public DualProx {
 public:
  virtual Index size() const = 0;
  /// The f_i and their derivatives, leaving the constraints out.
  virtual void terms(const Rows& rows, const Batch& z, LossTerms& out) const = 0;
  /// The same for the augmented Lagrangian: the least f_i(y) + s (z - y) + step (z - y)^2 / 2 over
  /// y, constraints included. Its slope is the next s. A smooth f stands for itself.
  virtual void envelope(const Rows& rows, const Batch& z, const Batch& s, const Batch& steps,
                        LossTerms& out) const;
  virtual bool has_conjugate() const { return true; }
  /// See `Loss::tilted_conjugates`.
  virtual Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const = 0;
  /// The domains of f_i and of its conjugate.
  virtual Interval domain(Index /*row*/) const { return {}; }
  virtual Interval slopes(Index row) const = 0;
  /// A rough size of z near a solution; 0 if f gives no hint.
  virtual double value_size() const = 0;
  /// The size of the slopes where z has the given size.
  virtual double slope_size(double value_size) const = 0;
};

/// The conjugate of a penalty at the nearest slope for which it is finite.
double penalty_conjugate(const ScalarPenalty& penalty, double slope);

/// With y = z - target: sum_i l1_i |y_i| + tilt_i y_i + l2_i y_i^2 / 2, over lower <= z <= upper.
class PenaltyRows final : public RowFunction {
 public:
  PenaltyRows(Index size, SeparablePenalty penalty, PerCoordinate target = 0.0,
              PerCoordinate tilt = 0.0);

  Index size() const override { return size_; }

  void dual_prox(Index first, Index count, const double* steps, double* s) const override;
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;
  void envelope(const Rows& rows, const Batch& z, const Batch& s, const Batch& steps,
                LossTerms& out) const override;
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override;

  Interval domain(Index row) const override { return penalty_[row].box; }
  Interval slopes(Index row) const override;

  double value_size() const override;
  double slope_size(double value_size) const override;

 private:
  ScalarPenalty centred(Index i) const {
    ScalarPenalty row = penalty_[i];
    row.box = {row.box.lower - target_[i], row.box.upper - target_[i]};
    return row;
  }

  Index size_;
  SeparablePenalty penalty_;
  PerCoordinate target_, tilt_;
};

/// Any loss as a row function.
class LossRows final : public RowFunction {
 public:
  explicit LossRows(LossPtr loss);

  Index size() const override { return loss_->size(); }

  void dual_prox(Index first, Index count, const double* steps, double* s) const override;
  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override;

  bool has_conjugate() const override { return loss_->has_conjugate(); }
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override;

  Interval slopes(Index row) const override;
  double value_size() const override;
  double slope_size(double value_size) const override;

 private:
  std::pair<double, double> at_zero() const;

  /// Solves w phi'(z) + step z = s by Newton's method, with bisection where that is slow, and
  /// returns the slope there. The left side rises at least as fast as step z, which brackets z.
  void solve_batch(const Rows& rows, const double* steps, double* s) const;

  LossPtr loss_;
};

}  // namespace southwell::detail
