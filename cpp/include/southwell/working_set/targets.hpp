#pragma once

#include <vector>

#include "southwell/core/run.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/working_set/compression.hpp"

namespace southwell::detail {

/// Restates a result of compression.problem(k). False if its gap has grown beyond `tol` on the way,
/// or it stalled, so that the original problem has to finish.
bool restore(const Compression& compression, Index k, const Problem& full, double tol,
             const Run& run, Result& result);

/// Solves a least-squares problem with each column of `targets` as its y, side by side. They share
/// the measures of the columns, and on tall data the Gram matrix and its factor. `starts` is empty,
/// or has a column for each.
std::vector<Result> solve_targets(const Problem& problem, const DenseView& targets, Dense starts,
                                  const Options& options);

}  // namespace southwell::detail
