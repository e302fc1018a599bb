#include "southwell/matrix/compensated.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE CompensatedProduct compensated_multiply(const Matrix& A, const VectorView& x,
                                                         Threads& threads, const Vector& base) {
  CompensatedProduct sums(base.size() > 0 ? base : Vector::Zero(A.rows()));
  A.add_compensated(x, false, sums, threads);
  sums.normalise();
  return sums;
}

SOUTHWELL_INLINE CompensatedProduct compensated_multiply_transposed(const Matrix& A,
                                                                    const Vector& v,
                                                                    Threads& threads) {
  CompensatedProduct sums(Vector::Zero(A.cols()));
  A.add_compensated(v, true, sums, threads);
  sums.normalise();
  return sums;
}

}  // namespace southwell::detail
