#pragma once

#include "bindings.hpp"

namespace southwell::detail::bindings {

void bind_lad(py::module_& module);
void bind_nmf(py::module_& module);
void bind_tomography(py::module_& module);

}  // namespace southwell::detail::bindings
