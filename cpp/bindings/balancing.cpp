#include <pybind11/functional.h>

#include <utility>

#include "bindings.hpp"
#include "southwell/balancing/margins.hpp"
#include "southwell/balancing/scaling.hpp"

namespace southwell::detail::bindings {

using PlainNamer = std::function<std::string(Index)>;

void bind_balancing(py::module_& module) {
  module.def(
      "fit_margins",
      [](Vector base, std::vector<std::tuple<std::string, Eigen::VectorXi, Vector>> margins,
         const PerCoordinate& lower, const PerCoordinate& upper, const PlainNamer& name,
         const Options& options, DualMethod method,
         std::vector<std::tuple<std::string, Vector, double>> totals, int distance) {
        MarginProblem problem{
            std::move(base), {}, lower, upper, name, {}, static_cast<Distance>(distance)};
        for (auto& [label, values, target] : totals)
          problem.totals.push_back({std::move(label), std::move(values), target});
        for (auto& [label, categories, targets] : margins)
          problem.margins.push_back({std::move(label), std::move(categories), std::move(targets)});
        return fit_margins(std::move(problem), options, method);
      },
      WithoutGil());

  // It trusts the layouts that `southwell._balancing` has established. No starts: a dense table.
  module.def("scale_matrix", [](Index rows, Index cols, const py::array& values,
                                const py::array& starts, const py::array& columns, Vector a,
                                Vector b, std::optional<double> reg, const PlainNamer& name,
                                const Options& options, DualMethod method, double row_weight,
                                double column_weight, Vector start) {
    RowTable table{rows, cols, static_cast<const double*>(values.data())};
    if (starts.size() > 0) {
      table.starts = static_cast<const std::int64_t*>(starts.data());
      table.columns = static_cast<const std::int32_t*>(columns.data());
    }
    const py::gil_scoped_release released;
    return scale_matrix(
        {table, std::move(a), std::move(b), reg, name, row_weight, column_weight, std::move(start)},
        options, method);
  });
}

}  // namespace southwell::detail::bindings
