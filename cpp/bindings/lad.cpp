#include "southwell/lad/lad.hpp"

#include "bindings.hpp"

namespace southwell::detail::bindings {

void bind_lad(py::module_& module) {
  module.def(
      "lad",
      [](std::shared_ptr<Matrix> A, Vector b, double quantile, const PerCoordinate& l1,
         bool intercept, Vector weights, const Options& options,
         const std::optional<PrimalDualSettings>& settings) {
        return lad(std::move(A), std::move(b), {quantile, l1, intercept, std::move(weights)},
                   options, settings);
      },
      WithoutGil());
}

}  // namespace southwell::detail::bindings
