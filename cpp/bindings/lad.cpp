#include "southwell/lad/lad.hpp"

#include "bindings.hpp"

namespace southwell::detail::bindings {

void bind_lad(py::module_& module) {
  module.def(
      "lad",
      [](std::shared_ptr<Matrix> A, Vector b, const Vector& quantiles, const PerCoordinate& l1,
         bool intercept, Vector weights, const PerCoordinate& lower, const PerCoordinate& upper,
         const Options& options, const std::optional<PrimalDualSettings>& settings) {
        return lad_quantiles(std::move(A), std::move(b), quantiles,
                             {0.5, l1, intercept, std::move(weights), lower, upper}, options,
                             settings);
      },
      WithoutGil());
}

}  // namespace southwell::detail::bindings
