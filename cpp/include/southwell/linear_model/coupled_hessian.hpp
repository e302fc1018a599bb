#pragma once

#include <memory>
#include <utility>

#include "southwell/linear_model/column_hessian.hpp"
#include "southwell/losses/coupled.hpp"

namespace southwell::detail {

/// The Hessian of a `CoupledLoss` over some columns B.
///
/// It is F'F for the loss's root F, which is dense. Where B is so sparse that F would cost far more
/// than a step, the loss's diagonal bound stands in. Such steps are safe but converge linearly, and
/// each adds to a budget for an exact one.
class CoupledHessian final : public ColumnHessian {
 public:
  explicit CoupledHessian(bool centre) : ColumnHessian(centre), centres_bound_(centre) {}

  void release(const Indices& kept) override {
    B_ = nullptr;
    ColumnHessian::release(kept);
  }

  void set_columns(MatrixPtr B) override {
    ColumnHessian::set_columns(B_ = std::move(B));
    has_new_columns_ = true;
  }

  bool update(const Problem& problem, const Fit& fit, double damping, double allowed_drift,
              Threads& threads) override {
    const CoupledLoss& loss = *as_coupled(problem.loss());
    const bool keeps = curvature_.size() > 0 && damping <= damping_ && (!exact_ || fits(loss)) &&
                       (fit.curvature - curvature_).lpNorm<1>() <= allowed_drift * curvature_.sum();
    if (!keeps) {
      curvature_ = fit.curvature;
      damping_ = damping;
      exact_ = nullptr;
      if (buys_root(loss)) exact_ = loss.hessian(fit.z, damping);
      forget_weights(centres_bound_ && !exact_);
    }
    if (std::exchange(has_new_columns_, false) || !keeps)
      ColumnHessian::set_columns(exact_ ? root(loss.root_rows(), threads) : B_);
    if (keeps) {
      complete(threads);
      return false;
    }
    return set_weights(
        exact_ ? Vector(Vector::Ones(loss.root_rows())) : fit.damped_curvature(loss, damping), 0,
        threads);
  }

  double renewal_cost() const override {
    return ColumnHessian::renewal_cost() + (exact_ ? root_passes * columns().pass_cost() : 0);
  }

 private:
  static constexpr double root_passes = 4;  // over F, that forming it is worth

  double root_size(const CoupledLoss& loss) const {
    return static_cast<double>(loss.root_rows()) * static_cast<double>(B_->cols());
  }
  bool fits(const CoupledLoss& loss) const {
    constexpr double most_entries = 1e8;
    return loss.root_rows() > 0 && root_size(loss) <= std::max(most_entries, 4 * B_->pass_cost());
  }

  bool buys_root(const CoupledLoss& loss) {
    constexpr double steps = 6;  // that an exact one is worth
    const double income = steps * (B_->pass_cost() + cost::loss * static_cast<double>(B_->rows()));
    budget_ += income;
    if (!fits(loss) || root_size(loss) > budget_) return false;
    budget_ = 0;
    return true;
  }

  MatrixPtr root(Index rows, Threads& threads) {
    if (F_.cols() < B_->cols()) {
      F_.resize(rows, B_->cols());
      advise_huge_pages(F_.data(), sizeof(double) * F_.size());
    }
    exact_->root(*B_, F_.leftCols(B_->cols()), threads);
    return view(F_.leftCols(B_->cols()));
  }

  bool centres_bound_, has_new_columns_ = false;
  MatrixPtr B_;
  std::unique_ptr<RowHessian> exact_;
  Dense F_;
  Vector curvature_;  // of the point that H is of
  double damping_ = 0, budget_ = 0;
};

}  // namespace southwell::detail
