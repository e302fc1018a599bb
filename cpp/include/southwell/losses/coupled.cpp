#include "southwell/losses/coupled.hpp"

#include <algorithm>

#include "southwell/matrix/block_products.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double RowHessian::squared_norm(const Vector& v) const {
  return v.dot(multiply(v));
}

SOUTHWELL_INLINE Vector RowHessian::multiply_columns(Dense& V) const {
  Vector squares(V.cols());
  for (Index c = 0; c < V.cols(); ++c) {
    const Vector product = multiply(V.col(c));
    squares[c] = V.col(c).dot(product);
    V.col(c) = product;
  }
  return squares;
}

SOUTHWELL_INLINE Dense RowHessian::gram(const Matrix& B, Index first, Threads& threads) const {
  const Index panel = std::clamp(B.cols() / 32 * 8, Index{8}, Index{64});
  Dense out = Dense::Zero(B.cols(), B.cols() - first), V;
  for (Index left = first; left < B.cols(); left += panel) {
    const Index count = std::min(panel, B.cols() - left), end = left + count;
    V.setZero(B.rows(), count);
    for (Index c = 0; c < count; ++c) B.add_column(left + c, 1, nullptr, &V(0, c));
    const Vector squares = multiply_columns(V);
    auto block = out.block(0, left - first, end, count);
    const MatrixPtr earlier =
        B.has_fast_columns() ? B.select(all_indices(end), {}, threads) : nullptr;
    block = multiply_block(earlier ? *earlier : B, V, true, threads).topRows(end);
    block.diagonal(-left) = squares;
    threads.spend(cost::loss * static_cast<double>(V.size()));
  }
  return out;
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
