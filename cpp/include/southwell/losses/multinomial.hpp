#pragma once

#include <vector>

#include "southwell/losses/loss.hpp"

namespace southwell::detail {

/// The weighted mean of log sum_k exp(z_k) - z_y, for labels y in 0, ..., classes - 1.
///
/// z lists all rows for class 0, then all rows for class 1, and so on. The curvature is w p, with p
/// the class probabilities; a row's Hessian is w (diag(p) - p p').
class Multinomial final : public Loss {
 public:
  /// Without `classes`, the largest label is the last.
  explicit Multinomial(const Vector& y, const Vector& sample_weight = {}, Index classes = 0);

  Index outputs() const override { return size() / samples(); }

  Coupling coupling() const override { return Coupling::classes; }

  double evaluate(const VectorView& z, VectorRef gradient, VectorRef curvature) const override;

  bool has_conjugate() const override { return true; }
  /// The entries of q log q, where q = s + [k = y]. The slopes of a row must sum to 0.
  Batch conjugates(const Rows& rows, const Batch& s) const override;
  Interval slopes(Index place) const override;

  bool is_exponential() const override { return true; }
  bool is_self_concordant() const override { return true; }
  void remove_invariance(Vector& step) const override;

  /// The entries of a dual point sum to 0 in each row.
  void balance(Vector& u, const Vector& weights) const override;

  /// Each term of the gap is least at the gradient where log p + 1 = z.
  Vector tilts(const Vector& z, const Vector& curvature) const override;

  bool anchors_intercepts() const override;
  Vector intercept_steps(const Vector& gradient, const Vector& curvature) const override;

  /// The gradient's rows are w (p - e_y). Mixing each p with a share of one fixed distribution
  /// makes the sums exactly 0, if that share is at least each class's sum over its weight.
  InterceptBalance intercept_balance(const Vector& z, const Vector& gradient,
                                     double value) const override;

  LossPtr reweighted(const Vector& factors) const override;
  Vector observed() const override;
  Link link() const override { return Link::softmax; }

 private:
  /// So nearly that the gradient may stand for the dual point that a proof moves it to.
  bool is_balanced(const Vector& gradient) const;

  /// For each row of the data, v summed over the classes and divided by the same sum of `weights`.
  Vector row_means(const Vector& v, const Vector& weights) const;

  static Vector repeated_weights(const Vector& y, const Vector& sample_weight, Index classes);

  Index samples() const { return std::ssize(labels_); }
  Index own_place(Index i) const { return labels_[i] * samples() + i; }

  Indices labels_;
  std::vector<bool> is_own_;
  Vector class_weights_;
};

}  // namespace southwell::detail
