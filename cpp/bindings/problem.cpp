#include <utility>

#include "bindings.hpp"
#include "southwell/methods/certify.hpp"
#include "southwell/methods/path.hpp"

namespace southwell::bindings {

void bind_problem(py::module_& module) {
  py::class_<PerCoordinate>(module, "PerCoordinate")
      .def(py::init<const Vector&>())
      .def_static("uniform", [](double value) { return PerCoordinate(value); });

  py::class_<Problem>(module, "Problem")
      .def(py::init([](std::shared_ptr<Matrix> A, std::shared_ptr<Loss> loss,
                       const PerCoordinate& l1, const PerCoordinate& l2, const PerCoordinate& lower,
                       const PerCoordinate& upper, Vector linear, Vector offset, bool intercept,
                       bool standardize, const Vector& groups, const PerCoordinate& group_weights) {
             const py::gil_scoped_release released;
             return Problem(std::move(A), std::move(loss),
                            {l1, l2, lower, upper, std::move(linear), std::move(offset), intercept,
                             standardize, Indices(groups.begin(), groups.end()), group_weights});
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>());

  py::class_<Start>(module, "Start").def(py::init<std::optional<Vector>, std::optional<double>>());
  py::enum_<Stop>(module, "Stop").value("gap", Stop::gap).value("residual", Stop::residual);
  py::class_<Auto>(module, "Auto").def(py::init<Stop>());

  module.def("solve", py::overload_cast<const Problem&, const Options&, Start, const Auto&>(&solve),
             WithoutGil());
  module.def("certify", &certify, WithoutGil());

  module.def(
      "path_alphas",
      [](const Problem& problem, Index count, double min_ratio, const Options& options) {
        return geometric_alphas(path_origin(problem, options).alpha, {{}, count, min_ratio});
      },
      WithoutGil());
  module.def(
      "path",
      [](const Problem& problem, const Vector& alphas, Index count, double min_ratio,
         const Options& options, const py::object& visit) {
        path(problem, {alphas, count, min_ratio}, options,
             [&](Index place, double alpha, Result result) {
               const py::gil_scoped_acquire gil;
               visit(place, alpha, std::move(result));
             });
      },
      WithoutGil());
}

}  // namespace southwell::bindings
