#pragma once

#include "southwell/linalg/cholesky.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// The change of variables w = R x that turns x'Px into w'w, for a dense P = R'R.
class Whitening {
 public:
  /// Factors P + shift diag(P). It stops at the first pivot that is lost in rounding.
  Whitening(const Matrix& P, double shift, Threads& threads);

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

  static Dense dense_copy(const Matrix& A, Threads& threads);

 private:
  Cholesky R_;
};

}  // namespace southwell::detail
