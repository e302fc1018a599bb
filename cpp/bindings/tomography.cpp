#include "bindings.hpp"
#include "southwell/tomography/radon.hpp"
#include "southwell/tomography/tv_bundles.hpp"
#include "southwell/tomography/tv_denoise.hpp"

namespace southwell::detail::bindings {

void bind_tomography(py::module_& module) {
  module.def(
      "radon_matrix",
      [](Index height, Index width, Vector angles, Index detectors, double spacing,
         const Options& options) {
        return radon_matrix({height, width, std::move(angles), detectors, spacing},
                            Threads(1, options.interrupt));
      },
      WithoutGil());

  module.def(
      "tv_denoise",
      [](const Vector& image, Index channels, Index depth, Index height, Index width, double weight,
         bool isotropic, const Options& options) {
        return tv_denoise(image, {height, width, weight, isotropic, depth, channels}, options);
      },
      WithoutGil());

  module.def(
      "tv_reconstruct",
      [](std::shared_ptr<Matrix> A, Vector b, Index height, Index width, double weight,
         bool isotropic, const PerCoordinate& lower, const PerCoordinate& upper, const Vector& x0,
         const Options& options, const std::optional<PrimalDualSettings>& settings) {
        const TvProblem problem{
            std::move(A), std::move(b), {height, width, weight, isotropic}, lower, upper};
        return settings ? tv_reconstruct(problem, options, x0, *settings)
                        : tv_reconstruct(problem, options, x0);
      },
      WithoutGil());
}

}  // namespace southwell::detail::bindings
