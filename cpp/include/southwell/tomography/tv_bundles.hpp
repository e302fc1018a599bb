#pragma once

// Tomography as in Chow, Wu and Yin (2017), section 4.2: each block bundles a column of the image
// with that column's differences and a share of the rays.

#include "southwell/splitting/settings.hpp"
#include "southwell/tomography/tv_reconstruct.hpp"

namespace southwell::detail {

/// The paper's iteration, from `x0` or else from 0. A given balance serves both terms.
Result tv_reconstruct(const TvProblem& problem, const Options& options, const Vector& x0,
                      const PrimalDualSettings& settings);

}  // namespace southwell::detail
