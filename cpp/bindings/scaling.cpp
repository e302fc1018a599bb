#include "southwell/applications/scaling.hpp"

#include <pybind11/functional.h>

#include <utility>

#include "bindings.hpp"

namespace southwell::detail::bindings {

void bind_scaling(py::module_& module) {
  // It trusts the layouts that `southwell._dual` has established. No starts: a dense table.
  module.def("scale_matrix",
             [](Index rows, Index cols, const py::array& values, const py::array& starts,
                const py::array& columns, Vector a, Vector b, std::optional<double> reg,
                const Namer& name, const Options& options, DualMethod method) {
               RowTable table{rows, cols, static_cast<const double*>(values.data())};
               if (starts.size() > 0) {
                 table.starts = static_cast<const std::int64_t*>(starts.data());
                 table.columns = static_cast<const std::int32_t*>(columns.data());
               }
               const py::gil_scoped_release released;
               return scale_matrix({table, std::move(a), std::move(b), reg, name}, options, method);
             });
}

}  // namespace southwell::detail::bindings
