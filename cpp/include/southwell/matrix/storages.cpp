// The storages that the library holds ready. Those of other types compile where they are used.

#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/sparse_rows.hpp"

namespace southwell::detail {

#ifdef SOUTHWELL_COMPILED
template class DenseMatrix<double>;
template class DenseMatrix<double, Eigen::RowMajor>;
template class DenseMatrix<float>;
template class DenseMatrix<float, Eigen::RowMajor>;
template class DenseMatrix<std::int8_t>;
template class DenseMatrix<std::int8_t, Eigen::RowMajor>;
template class DenseMatrix<std::uint8_t>;
template class DenseMatrix<std::uint8_t, Eigen::RowMajor>;
template class SparseMatrix<double, std::int32_t>;
template class SparseMatrix<double, std::int64_t>;
template class SparseMatrix<float, std::int32_t>;
template class SparseMatrix<float, std::int64_t>;
template class SparseRows<double, std::int32_t>;
template class SparseRows<double, std::int64_t>;
template class SparseRows<float, std::int32_t>;
template class SparseRows<float, std::int64_t>;
template bool check_compressed(const char*, const std::int32_t*, const std::int32_t*, Index, Index,
                               Index);
template bool check_compressed(const char*, const std::int64_t*, const std::int64_t*, Index, Index,
                               Index);
#endif

}  // namespace southwell::detail
