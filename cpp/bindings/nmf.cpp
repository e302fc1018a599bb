#include "southwell/nmf/nmf.hpp"

#include "bindings.hpp"

namespace southwell::detail::bindings {

void bind_nmf(py::module_& module) {
  // The factors go back within `x`. A negative order is none.
  module.def(
      "nmf",
      [](const std::shared_ptr<Matrix>& M, Index rank, const Vector& weights, bool masked,
         bool fixed_H, const Options& options, Dense W, Dense H, int init, int order,
         int loss) -> Result {
        NmfResult result =
            nmf(M, rank,
                {{weights[0], weights[1]},
                 {weights[2], weights[3]},
                 masked,
                 fixed_H,
                 static_cast<NmfLoss>(loss)},
                options, {std::move(W), std::move(H), static_cast<NmfInit>(init)},
                order < 0 ? std::nullopt : std::optional(static_cast<Ordering>(order)));
        return std::move(static_cast<Result&>(result));
      },
      WithoutGil());
}

}  // namespace southwell::detail::bindings
