#pragma once

#include "southwell/core/options.hpp"
#include "southwell/matrix/block_products.hpp"

namespace southwell::detail {

/// Minimises |A x - b|^2 / 2 over x >= 0, from `start` unless that is empty.
Result nnls(MatrixPtr A, const Vector& b, const Options& options = {}, const Vector& start = {});

/// `nnls` for each column of B. x lists the answers in turn, and the objective and the gap are
/// sums. It has converged if each column has, and otherwise has the status of the first that has
/// not.
Result nnls_columns(const MatrixPtr& A, const DenseView& B, const Options& options,
                    const DenseView& starts);

}  // namespace southwell::detail
