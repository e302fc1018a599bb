#include <pybind11/functional.h>

#include <tuple>
#include <utility>

#include "bindings.hpp"
#include "southwell/dual/entropy.hpp"
#include "southwell/dual/nnls.hpp"
#include "southwell/dual/qp.hpp"
#include "southwell/matrix/row_table.hpp"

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
  module.def(
      "nnls_columns",
      [](const Shared& A, const DenseView& B, const Options& options) {
        return nnls_columns(A, B, options);
      },
      WithoutGil());
  // It keeps the GIL, which takes longer to hand over than such a solve.
  module.def("tiny_nnls",
             [](const py::array_t<double>& A, const py::array_t<double>& b) -> py::object {
               constexpr Index tiny = 2000;
               const auto flags = static_cast<unsigned>(A.flags());
               const bool by_rows = (flags & py::array::c_style) != 0;
               if (A.ndim() != 2 || b.ndim() != 1 || A.size() == 0 || A.size() > tiny ||
                   b.size() != A.shape(0) || !(by_rows || (flags & py::array::f_style) != 0))
                 return py::none();
               const Index rows = A.shape(0), cols = A.shape(1);
               Vector target(rows);
               for (Index i = 0; i < rows; ++i) target[i] = *b.data(i);
               return fields_of(nnls(by_rows ? view(RowMajorDense::Map(A.data(), rows, cols))
                                             : view(Dense::Map(A.data(), rows, cols)),
                                     target));
             });
}

}  // namespace southwell::detail::bindings
