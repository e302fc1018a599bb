#pragma once

#include <optional>

#include "southwell/core/epoch_order.hpp"
#include "southwell/core/options.hpp"
#include "southwell/matrix/matrix.hpp"
#include "southwell/nmf/terms.hpp"

namespace southwell::detail {

/// A factor that is not given comes from `init`; if the other is given, from a fit to that.
struct NmfStart {
  Dense W{};
  Dense H{};
  NmfInit init = NmfInit::nndsvda;
};

/// `x` is W and then H, each row by row. The residual is the norm of the changes in W H that exact
/// updates of single entries would make, over |M|: 0 just at a stationary point, and free of units.
struct NmfResult : Result {
  Dense W, H;
};

/// Factorises M ~ W H. With an `order` the method is the column updates of Chow, Wu and Yin.
NmfResult nmf(const MatrixPtr& M, Index rank, const NmfTerms& terms = {},
              const Options& options = {}, const NmfStart& start = {},
              std::optional<Ordering> order = {});

}  // namespace southwell::detail
