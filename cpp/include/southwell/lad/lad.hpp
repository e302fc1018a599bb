#pragma once

#include <optional>
#include <vector>

#include "southwell/core/options.hpp"
#include "southwell/matrix/matrix.hpp"
#include "southwell/penalties/separable.hpp"
#include "southwell/splitting/settings.hpp"

namespace southwell::detail {

/// Everything in a quantile regression beside A and b.
struct LadTerms {
  double quantile = 0.5;
  PerCoordinate l1 = 0.0;
  bool intercept = false;
  Vector sample_weight{};  // empty: equal
  PerCoordinate lower = -infinity;
  PerCoordinate upper = infinity;
};

/// `lad` at each of the quantiles, in place of that of `terms`. They share the checks and measures
/// of the data, and each fit tells the next which rows lie near it. `max_time` limits all together.
std::vector<Result> lad_quantiles(MatrixPtr A, Vector b, const Vector& quantiles,
                                  const LadTerms& terms = {}, const Options& options = {},
                                  const std::optional<PrimalDualSettings>& settings = {});

/// Minimises twice the weighted mean pinball loss of b - A x - intercept, plus sum_j l1_j |x_j|,
/// within the bounds. At the median the loss is the mean absolute residual.
Result lad(MatrixPtr A, Vector b, const LadTerms& terms = {}, const Options& options = {},
           const std::optional<PrimalDualSettings>& settings = {});

}  // namespace southwell::detail
