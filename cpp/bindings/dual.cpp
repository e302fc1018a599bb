#include "bindings.hpp"

namespace southwell::bindings {

void bind_dual(py::module_& /*module*/) {}

}  // namespace southwell::bindings
