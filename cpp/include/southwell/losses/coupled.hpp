#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "southwell/losses/loss.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// The Hessian H of a loss in its predictions, at one point.
class RowHessian {
 public:
  virtual ~RowHessian() = default;

  virtual Vector multiply(const Vector& v) const = 0;
  /// v'H v.
  virtual double squared_norm(const Vector& v) const;

  /// Both of those for each column: V becomes H V, and the norms are returned.
  virtual Vector multiply_columns(Dense& V) const;
  /// Columns `first` onwards of B'H B, down to the diagonal.
  Dense gram(const Matrix& B, Index first, Threads& threads) const;

  /// Writes an F with F'F = B'H B, of `CoupledLoss::root_rows` rows if there are any.
  // NOLINTNEXTLINE(performance-unnecessary-value-param): overriders write through it
  virtual void root(const Matrix& /*B*/, Eigen::Ref<Dense> /*F*/, Threads& /*threads*/) const {}

  /// Whether, for all moves within `slack` of v plus a constant, the gradient plus H times the move
  /// is a dual point whose Fenchel-Young gap is at most the move's squared norm.
  virtual bool admits(const Vector& /*v*/, double /*slack*/) const { return false; }
  /// Of an entry of `multiply`, over the curvature of its row and the largest entry of v.
  virtual double rounding() const { return 0; }
};

/// A row whose prediction should exceed that of another.
struct Comparison {
  Index winner, loser;
};

/// A smooth convex g(z) that is no sum over the rows. Only the default method solves it, with the
/// rows in memory.
///
/// A new one overrides `evaluate` and `hessian_product`.
class CoupledLoss : public Loss {
 public:
  explicit CoupledLoss(Index rows);

  /// Returns g(z), and fills in its gradient and a diagonal matrix that is at least its Hessian.
  double evaluate(const VectorView& z, VectorRef gradient, VectorRef curvature) const override = 0;
  /// The Hessian at z, times v.
  virtual Vector hessian_product(const Vector& z, const Vector& v) const = 0;

  Coupling coupling() const override { return Coupling::rows; }

  /// Raised where it says too little, for a positive `damping`; see `Fit::damped_curvature`.
  virtual std::unique_ptr<RowHessian> hessian(const Vector& z, double damping) const;
  /// See `RowHessian::root`.
  virtual Index root_rows() const { return 0; }

  /// Pairs that decide whether the loss falls for ever along `step`: it does if no winner moves
  /// less than its loser, and one moves more. Only the order of the steps matters. Empty for a loss
  /// that makes no such claim.
  virtual std::vector<Comparison> comparisons(const Vector& /*step*/) const { return {}; }
  /// The most by which a loser outpaces its winner, among a few such pairs.
  virtual double sampled_rise(const Vector& /*step*/) const { return 0; }

 protected:
  explicit CoupledLoss(Vector weights) : Loss(std::move(weights)) {}

 private:
  class ByProducts final : public RowHessian {
   public:
    ByProducts(const CoupledLoss& loss, Vector z) : loss_(loss), z_(std::move(z)) {}
    Vector multiply(const Vector& v) const override;

   private:
    const CoupledLoss& loss_;
    Vector z_;
  };
};

/// Null unless the loss couples its rows.
const CoupledLoss* as_coupled(const Loss& loss);

}  // namespace southwell::detail
