#include <memory>
#include <utility>

#include "bindings.hpp"

namespace southwell::detail::bindings {

namespace {

std::function<bool(const Progress&)> wrap_callback(py::object callback) {
  if (callback.is_none()) return {};
  return [held = share(std::move(callback))](const Progress& now) {
    const py::gil_scoped_acquire gil;
    return (*held)(now.n_iter, Vector(now.x), now.intercept, now.objective, now.gap, now.residual)
        .cast<bool>();
  };
}

/// Signals reach the main thread only. `poll` stops the others, by raising.
std::function<void()> wrap_interrupt(py::object poll) {
  return [held = share(std::move(poll))] {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    (*held)();
  };
}

}  // namespace

void bind_core(py::module_& module) {
  py::class_<Options>(module, "Options")
      .def(py::init([](double tol, std::optional<Index> max_iter, double max_time, int n_threads,
                       std::uint64_t random_state, bool history, py::object callback,
                       py::object poll) {
        Options options{tol,
                        max_iter,
                        max_time,
                        n_threads,
                        random_state,
                        history,
                        wrap_callback(std::move(callback)),
                        wrap_interrupt(std::move(poll))};
        options.validate();
        return options;
      }));

  py::class_<Certificate>(module, "Certificate")
      .def_readonly("objective", &Certificate::objective)
      .def_readonly("gap", &Certificate::gap)
      .def_readonly("residual", &Certificate::residual)
      .def_readonly("distance_bound", &Certificate::distance_bound);

  py::class_<Result, Certificate>(module, "Result")
      .def_property_readonly("x", [](const Result& result) { return Vector(result.x); })
      .def_readonly("intercept", &Result::intercept)
      .def_property_readonly("status",
                             [](const Result& result) { return static_cast<int>(result.status); })
      .def_readonly("message", &Result::message)
      .def_property_readonly("ray", [](const Result& result) { return Vector(result.ray); })
      .def_readonly("rate", &Result::rate)
      .def_readonly("n_iter", &Result::n_iter)
      .def_property_readonly("counts",
                             [](const Result& result) {
                               const Counts& c = result.counts;
                               return py::make_tuple(c.updates, c.derivatives, c.functions,
                                                     c.line_searches);
                             })
      .def_property_readonly("history", [](const Result& result) {
        Dense table(std::ssize(result.history), 5);
        for (Index k = 0; k < table.rows(); ++k) {
          const HistoryEntry& e = result.history[k];
          table.row(k) << static_cast<double>(e.n_iter), e.seconds, e.objective, e.gap, e.residual;
        }
        return table;
      });
}

}  // namespace southwell::detail::bindings
