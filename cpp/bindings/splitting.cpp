#include "bindings.hpp"

namespace southwell::bindings {

void bind_splitting(py::module_& /*module*/) {}

}  // namespace southwell::bindings
