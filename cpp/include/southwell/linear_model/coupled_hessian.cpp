#include "southwell/linear_model/coupled_hessian.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void CoupledHessian::release(const Indices& kept) {
  B_ = nullptr;
  ColumnHessian::release(kept);
}

SOUTHWELL_INLINE void CoupledHessian::set_columns(MatrixPtr B) {
  ColumnHessian::set_columns(B_ = std::move(B));
  has_new_columns_ = true;
}

SOUTHWELL_INLINE bool CoupledHessian::update(const Problem& problem, const Fit& fit, double damping,
                                             double allowed_drift, Threads& threads) {
  const CoupledLoss& loss = *as_coupled(problem.loss());
  const bool keeps = curvature_.size() > 0 && damping <= damping_ &&
                     (!exact_ || (is_narrow_ ? is_narrow(loss) : fits(loss))) &&
                     (fit.curvature - curvature_).lpNorm<1>() <= allowed_drift * curvature_.sum();
  if (!keeps) {
    curvature_ = fit.curvature;
    damping_ = damping;
    exact_ = nullptr;
    if (buys_root(loss)) exact_ = loss.hessian(fit.z, damping);
    is_narrow_ = exact_ && is_narrow(loss);
    forget_weights(centres_bound_ && !exact_);
  }
  if (std::exchange(has_new_columns_, false) || !keeps)
    ColumnHessian::set_columns(exact_ && !is_narrow_ ? root(loss.root_rows(), threads) : B_);
  if (keeps) {
    complete(threads);
    return false;
  }
  return set_weights(
      exact_ ? Vector(Vector::Ones(columns().rows())) : fit.damped_curvature(loss, damping), 0,
      threads);
}

SOUTHWELL_INLINE double CoupledHessian::renewal_cost() const {
  return ColumnHessian::renewal_cost() + (exact_ ? root_passes * columns().pass_cost() : 0);
}

SOUTHWELL_INLINE Dense CoupledHessian::products(const Indices& listed, Index first,
                                                Threads& threads) const {
  if (!is_narrow_) return ColumnHessian::products(listed, first, threads);
  return exact_->gram(*B_->select(listed, {}, threads), first, threads);
}

SOUTHWELL_INLINE bool CoupledHessian::buys_root(const CoupledLoss& loss) {
  constexpr double steps = 6;  // that an exact one is worth
  const double income = steps * (B_->pass_cost() + cost::loss * static_cast<double>(B_->rows()));
  budget_ += income;
  const double price = is_narrow(loss) ? root_passes * root_size(loss)
                       : fits(loss)    ? root_size(loss)
                                       : infinity;
  if (price > budget_) return false;
  budget_ = 0;
  return true;
}

SOUTHWELL_INLINE MatrixPtr CoupledHessian::root(Index rows, Threads& threads) {
  if (F_.cols() < B_->cols()) {
    F_.resize(rows, B_->cols());
    advise_huge_pages(F_.data(), sizeof(double) * F_.size());
  }
  exact_->root(*B_, F_.leftCols(B_->cols()), threads);
  return view(F_.leftCols(B_->cols()));
}

}  // namespace southwell::detail
