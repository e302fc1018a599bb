#include "southwell/linalg/whitening.hpp"

#include "southwell/core/allocation.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Whitening::Whitening(const Matrix& P, double shift, Threads& threads) {
  Dense H = dense_copy(P, threads);
  H.diagonal() *= 1 + shift;
  // A failure does not tell its row, so bisection finds it.
  for (Index step = R_.append(H, threads) ? 0 : H.cols(); step > 1;) {
    step = (step + 1) / 2;
    const Index end = std::min(rank() + step, H.cols());
    R_.append(H.block(0, rank(), end, end - rank()), threads);
  }
  for (Index j = 0; j < rank(); ++j) {
    if (!(square(R_(j, j)) > 64 * epsilon * H(j, j))) R_.truncate(j);
  }
}

SOUTHWELL_INLINE Dense Whitening::dense_copy(const Matrix& A, Threads& threads) {
  require_room(2 * A.rows(), A.cols(), "to factor P as a dense matrix");
  Dense copy = Dense::Zero(A.rows(), A.cols());
  for (Index j = 0; j < A.cols(); ++j) {
    A.add_column(j, 1, nullptr, &copy(0, j));
    threads.spend(static_cast<double>(A.rows()));
  }
  return copy;
}

}  // namespace southwell::detail
