#include <memory>
#include <utility>

#include "bindings.hpp"
#include "southwell/core/allocation.hpp"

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

/// A plain string, unless it names places.
py::object to_python(const Message& message) {
  if (message.places.empty()) return py::str(message);
  const py::module_ messages = py::module_::import("southwell._messages");
  py::list parts;
  std::size_t done = 0;
  for (const auto& [noun, owner, indices, value, begin, end] : message.places) {
    parts.append(message.substr(done, begin - done));
    parts.append(
        messages.attr("Place")(message.substr(begin, end - begin), owner, indices, noun, value));
    done = end;
  }
  parts.append(message.substr(done));
  return messages.attr("Message")(*parts);
}

Dense table_of(const std::vector<HistoryEntry>& history) {
  Dense table(std::ssize(history), 5);
  for (Index k = 0; k < table.rows(); ++k) {
    const HistoryEntry& e = history[k];
    table.row(k) << static_cast<double>(e.n_iter), e.seconds, e.objective, e.gap, e.residual;
  }
  return table;
}

}  // namespace

py::dict fields_of(const Result& result) {
  const auto array = [](const Vector& v) { return py::array_t<double>(v.size(), v.data()); };
  py::dict fields, counts;
  counts["updates"] = result.counts.updates;
  counts["derivatives"] = result.counts.derivatives;
  counts["functions"] = result.counts.functions;
  counts["line_searches"] = result.counts.line_searches;
  fields["objective"] = result.objective;
  fields["gap"] = result.gap;
  fields["residual"] = result.residual;
  fields["distance_bound"] = result.distance_bound;
  fields["x"] = array(result.x);
  fields["intercept"] = result.intercept;
  fields["status"] = static_cast<int>(result.status);
  fields["proof"] = static_cast<int>(result.proof);
  fields["message"] = to_python(message_of(result));
  fields["rate"] = result.rate;
  fields["n_iter"] = result.n_iter;
  fields["counts"] = counts;
  fields["history"] = result.history.empty() ? py::none() : py::cast(table_of(result.history));
  fields["ray"] = result.ray.size() == 0 ? py::none() : py::object(array(result.ray));
  return fields;
}

void bind_core(py::module_& module) {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const InvalidInput& error) {
      py::set_error(PyExc_ValueError, to_python(*error.message));
    }
  });
  module.def("require_room", &require_room);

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
      .def("fields", py::overload_cast<const Result&>(&fields_of));
}

}  // namespace southwell::detail::bindings
