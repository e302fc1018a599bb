#pragma once

#include <vector>

#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// [B1' B2' ...] for blocks of `width` columns, with row i times scales[i] if those are given. It
/// is dense or sparse by its share of nonzeros. Null blocks are skipped.
MatrixPtr transposed(std::vector<const Matrix*> blocks, Index width, Threads& threads,
                     const Vector& scales = {});

/// A' with fast columns.
inline MatrixPtr transposed_copy(const Matrix& A, Threads& threads) {
  return transposed({&A}, A.cols(), threads);
}

}  // namespace southwell::detail
