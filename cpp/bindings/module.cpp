#include "bindings.hpp"

// The module is built once per instruction set, under the name that CMake passes in.
PYBIND11_MODULE(SOUTHWELL_MODULE, module) {
  using namespace southwell::detail::bindings;
  bind_core(module);
  bind_matrix(module);
  bind_losses(module);
  bind_linear_model(module);
  bind_descent(module);
  bind_splitting(module);
  bind_dual(module);
  bind_balancing(module);
  bind_lad(module);
  bind_nmf(module);
  bind_tomography(module);
}
