#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "southwell/core/options.hpp"
#include "southwell/working_set/path.hpp"

namespace southwell::detail::bindings {

namespace py = pybind11;

/// The call guard of every function that does real work.
using WithoutGil = py::call_guard<py::gil_scoped_release>;

/// A reference to a Python object that can be copied and dropped without the GIL.
inline std::shared_ptr<py::object> share(py::object object) {
  return {new py::object(std::move(object)), [](py::object* held) {
            const py::gil_scoped_acquire gil;
            delete held;
          }};
}

/// The arguments of the Python class, with the status as a number and any history as a table.
py::dict fields_of(const Result& result);
/// Its alpha, its places, those arguments, and its penalty.
py::tuple fields_of(const PathPoint& point);

void bind_core(py::module_& module);
void bind_matrix(py::module_& module);
void bind_losses(py::module_& module);
void bind_linear_model(py::module_& module);
void bind_validation(py::module_& module);
void bind_descent(py::module_& module);
void bind_splitting(py::module_& module);
void bind_programs(py::module_& module);
void bind_balancing(py::module_& module);
void bind_lad(py::module_& module);
void bind_nmf(py::module_& module);
void bind_tomography(py::module_& module);

}  // namespace southwell::detail::bindings
