#include "bindings.hpp"
#include "southwell/core/cgroup.hpp"

// The module is built once per instruction set, under the name that CMake passes in.
PYBIND11_MODULE(SOUTHWELL_MODULE, module) {
  using namespace southwell::detail::bindings;
  module.def("cgroup_cores", [] { return southwell::detail::cgroup_cores(); });
  bind_core(module);
  bind_matrix(module);
  bind_losses(module);
  bind_linear_model(module);
  bind_validation(module);
  bind_descent(module);
  bind_splitting(module);
  bind_programs(module);
  bind_balancing(module);
  bind_lad(module);
  bind_nmf(module);
  bind_tomography(module);
}
