#pragma once

#include <memory>

#include "southwell/checkers/correction.hpp"

namespace southwell::detail {

/// Seeks a `Correction` for the columns of B, by peeling them if they are sparse.
///
/// It takes rows that each bring in one new column, which for two factors is a spanning tree. Where
/// there is none, a column is taken as a seed (inactivation, in Shokrollahi 2006). The first seeds
/// form the core with what they lead to. Most later ones begin a new component, or a level that
/// others nest in, and have a sparse null vector.
///
/// Null if the core would be too large. See `Correction` for the two kinds of weights.
std::unique_ptr<Correction> find_correction(const MatrixPtr& B, const Vector& weights,
                                            const Vector& counted, bool peels, Threads& threads);

}  // namespace southwell::detail
