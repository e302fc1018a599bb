#pragma once

#include <utility>

#include "southwell/core/allocation.hpp"
#include "southwell/linalg/cholesky.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// The change of variables w = R x that turns x'Px into w'w, for a dense P = R'R.
class Whitening {
 public:
  /// Factors P + shift diag(P). It stops at the first pivot that is lost in rounding.
  Whitening(const Matrix& P, double shift, Threads& threads) {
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

  /// The size of the largest leading block that is positive definite.
  Index rank() const { return R_.size(); }

  /// R^-T B.
  Dense apply_dual(Dense B, Threads& threads) const {
    R_.forward(B, threads);
    return B;
  }

  /// R^-1 w.
  Vector undo(Vector w) const {
    R_.backward(w.data());
    return w;
  }

  static Dense dense_copy(const Matrix& A, Threads& threads) {
    require_room(2 * A.rows(), A.cols(), "to factor P as a dense matrix");
    Dense copy = Dense::Zero(A.rows(), A.cols());
    for (Index j = 0; j < A.cols(); ++j) {
      A.add_column(j, 1, nullptr, &copy(0, j));
      threads.spend(static_cast<double>(A.rows()));
    }
    return copy;
  }

 private:
  Cholesky R_;
};

}  // namespace southwell::detail
