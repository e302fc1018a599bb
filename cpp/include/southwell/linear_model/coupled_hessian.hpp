#pragma once

#include <memory>

#include "southwell/linear_model/column_hessian.hpp"
#include "southwell/losses/coupled.hpp"

namespace southwell::detail {

/// The Hessian of a `CoupledLoss` over some columns B.
///
/// With few columns it is a Gram matrix, from products with the loss's Hessian. With many it is F'F
/// for the loss's root F, which is dense. Where B is so sparse that F would cost far more than a
/// step, the loss's diagonal bound stands in. Such steps are safe but converge linearly, and each
/// adds to a budget for an exact one.
class CoupledHessian final : public ColumnHessian {
 public:
  explicit CoupledHessian(bool centre) : ColumnHessian(centre), centres_bound_(centre) {}

  void release(const Indices& kept) override;
  void set_columns(MatrixPtr B) override;
  bool update(const Problem& problem, const Fit& fit, double damping, double allowed_drift,
              Threads& threads) override;
  double renewal_cost() const override;

 private:
  static constexpr double root_passes = 4;  // over F, that forming it is worth

  double root_size(const CoupledLoss& loss) const {
    return static_cast<double>(loss.root_rows()) * static_cast<double>(B_->cols());
  }
  bool fits(const CoupledLoss& loss) const {
    constexpr double most_entries = 1e8;
    return loss.root_rows() > 0 && root_size(loss) <= std::max(most_entries, 4 * B_->pass_cost());
  }

  /// Whether the Gram matrix is sure to pay, so that F would only take up memory.
  bool is_narrow(const CoupledLoss& loss) const {
    constexpr Index most_columns = 200;
    return loss.root_rows() > 0 && B_->cols() <= std::min(most_columns, B_->rows() / 10);
  }
  bool needs_gram() const override { return is_narrow_ || ColumnHessian::needs_gram(); }
  Dense products(const Indices& listed, Index first, Threads& threads) const override;

  bool buys_root(const CoupledLoss& loss);
  MatrixPtr root(Index rows, Threads& threads);

  bool centres_bound_, has_new_columns_ = false, is_narrow_ = false;
  MatrixPtr B_;
  std::unique_ptr<RowHessian> exact_;
  Dense F_;
  Vector curvature_;  // of the point that H is of
  double damping_ = 0, budget_ = 0;
};

}  // namespace southwell::detail
