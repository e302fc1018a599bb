#include "southwell/losses/coupled.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double RowHessian::squared_norm(const Vector& v) const {
  return v.dot(multiply(v));
}

SOUTHWELL_INLINE CoupledLoss::CoupledLoss(Index rows)
    : Loss(mean_weights(Vector::Zero(rows), {})) {}

SOUTHWELL_INLINE std::unique_ptr<RowHessian> CoupledLoss::hessian(const Vector& z,
                                                                  double /*damping*/) const {
  return std::make_unique<ByProducts>(*this, z);
}

SOUTHWELL_INLINE Vector CoupledLoss::ByProducts::multiply(const Vector& v) const {
  Vector product = loss_.hessian_product(z_, v);
  require_size("the result of hessian_product", product.size(), v.size(), "row");
  return product;
}

SOUTHWELL_INLINE const CoupledLoss* as_coupled(const Loss& loss) {
  return loss.coupling() == Coupling::rows ? static_cast<const CoupledLoss*>(&loss) : nullptr;
}

}  // namespace southwell::detail
