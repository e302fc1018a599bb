#include <pybind11/functional.h>

#include <tuple>
#include <utility>

#include "bindings.hpp"
#include "southwell/dual/entropy.hpp"
#include "southwell/dual/nnls.hpp"
#include "southwell/dual/qp.hpp"

namespace southwell::detail::bindings {

void bind_dual(py::module_& module) {
  using Shared = std::shared_ptr<Matrix>;
  py::enum_<DualMethod>(module, "DualMethod")
      .value("automatic", DualMethod::automatic)
      .value("cyclic", DualMethod::cyclic);

  py::class_<DualResult, Result>(module, "DualResult")
      .def_readonly("violation", &DualResult::violation)
      // A table is too large to copy for nothing.
      .def("take_x", [](DualResult& result) { return Vector(std::move(result.x)); })
      .def("take_multipliers",
           [](DualResult& result) { return Vector(std::move(result.multipliers)); });

  py::class_<Constraints>(module, "Constraints")
      .def(py::init([](Shared A, Vector b, Shared G, Vector h) {
             return Constraints{std::move(A), std::move(b), std::move(G), std::move(h)};
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 4>());

  module.def("max_entropy", &max_entropy, WithoutGil());
  module.def("analytic_center", &analytic_center, WithoutGil());
  module.def(
      "solve_qp",
      [](Shared P, Vector q, const Constraints& constraints, const PerCoordinate& lower,
         const PerCoordinate& upper, const Options& options, DualMethod method) {
        return solve_qp({std::move(P), std::move(q), constraints, lower, upper}, options, method);
      },
      WithoutGil());
  module.def(
      "lcp",
      [](Shared M, Vector q, const Options& options, DualMethod method) {
        return lcp(std::move(M), std::move(q), options, method);
      },
      WithoutGil());
  module.def(
      "nnls",
      [](Shared A, const Vector& b, const Options& options) {
        return nnls(std::move(A), b, options);
      },
      WithoutGil());
}

}  // namespace southwell::detail::bindings
