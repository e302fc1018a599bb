#pragma once

#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

// Products whose terms may cancel.

/// base + A x. An empty `base` stands for zeros.
CompensatedProduct compensated_multiply(const Matrix& A, const VectorView& x, Threads& threads,
                                        const Vector& base = {});

/// A' v.
CompensatedProduct compensated_multiply_transposed(const Matrix& A, const Vector& v,
                                                   Threads& threads);

}  // namespace southwell::detail
