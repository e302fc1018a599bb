#include "bindings.hpp"

namespace southwell::bindings {

void bind_descent(py::module_& /*module*/) {}

}  // namespace southwell::bindings
