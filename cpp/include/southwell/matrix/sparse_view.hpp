#pragma once

#include <memory>
#include <utility>

#include "southwell/matrix/sparse_rows.hpp"

namespace southwell::detail {

/// A view of compressed rows or columns, which must be canonical. `owner` keeps them alive.
template <class Scalar, class Int>
std::shared_ptr<Matrix> sparse_view(const Scalar* values, const Int* indices, const Int* starts,
                                    Index rows, Index cols, bool by_rows,
                                    std::shared_ptr<const void> owner = {}) {
  if (by_rows)
    return std::make_shared<SparseRows<Scalar, Int>>(values, indices, starts, rows, cols,
                                                     std::move(owner));
  return std::make_shared<SparseMatrix<Scalar, Int>>(values, indices, starts, starts + 1, rows,
                                                     cols, std::move(owner));
}

/// A view of an Eigen sparse matrix or map, which must outlive it.
template <class Derived>
MatrixPtr view(const Eigen::SparseCompressedBase<Derived>& A,
               std::shared_ptr<const void> owner = {}) {
  require_canonical("A", A.derived());
  return sparse_view(A.valuePtr(), A.innerIndexPtr(), A.outerIndexPtr(), A.rows(), A.cols(),
                     Derived::IsRowMajor, std::move(owner));
}

/// Takes a temporary matrix over, where a view would dangle.
template <class Scalar, int Order, class Int>
MatrixPtr view(Eigen::SparseMatrix<Scalar, Order, Int>&& matrix) {
  auto A = std::make_shared<std::decay_t<decltype(matrix)>>();
  A->swap(matrix);
  A->makeCompressed();
  return view(*A, A);
}

}  // namespace southwell::detail
