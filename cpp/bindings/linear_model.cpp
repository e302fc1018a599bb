#include <utility>

#include "bindings.hpp"
#include "southwell/linear_model/chunk.hpp"
#include "southwell/working_set/certify.hpp"
#include "southwell/working_set/path.hpp"
#include "southwell/working_set/solve.hpp"
#include "southwell/working_set/targets.hpp"

namespace southwell::detail::bindings {

namespace {

/// A request travels as a list of plain arrays: four, then its numbers, then its details.
using RequestFields = std::vector<Vector>;

RequestFields to_fields(const Request& r) {
  RequestFields fields{as_numbers(r.columns), r.values, r.shifts, as_numbers(r.members),
                       Vector{{static_cast<double>(r.kind), static_cast<double>(r.first),
                               r.intercept, r.step, r.scale}}};
  fields.insert(fields.end(), r.details.begin(), r.details.end());
  return fields;
}

Request from_fields(const RequestFields& f) {
  const Vector& n = f.at(4);
  return {static_cast<Request::Kind>(n[0]),
          as_indices(f[0]),
          f[1],
          f[2],
          as_indices(f[3]),
          static_cast<Index>(n[1]),
          n[2],
          n[3],
          n[4],
          {f.begin() + 5, f.end()}};
}

class PythonCluster final : public Cluster {
 public:
  explicit PythonCluster(py::object ask) : ask_(share(std::move(ask))) {}

  Reply ask(const Request& request) const override {
    const py::gil_scoped_acquire gil;
    auto [sums, maxima] = (*ask_)(to_fields(request)).cast<std::pair<Vector, Vector>>();
    return {std::move(sums), std::move(maxima)};
  }

 private:
  std::shared_ptr<py::object> ask_;
};

}  // namespace

py::tuple fields_of(const PathPoint& point) {
  const py::array_t<Index> places(std::ssize(point.places), point.places.data());
  return py::make_tuple(point.alpha, places, fields_of(point.result), point.penalty);
}

void bind_linear_model(py::module_& module) {
  py::class_<PerCoordinate>(module, "PerCoordinate")
      .def(py::init<const Vector&>())
      .def_static("uniform", [](double value) { return PerCoordinate(value); });

  py::class_<Concave>(module, "Concave")
      .def_static("mcp", &Concave::mcp)
      .def_static("scad", &Concave::scad);

  py::class_<Terms>(module, "Terms")
      .def(py::init([](const PerCoordinate& l1, const PerCoordinate& l2, const PerCoordinate& lower,
                       const PerCoordinate& upper, Vector linear, Vector offset, bool intercept,
                       bool standardize, const Vector& groups, const PerCoordinate& group_weights,
                       std::optional<Concave> concave) {
        return Terms{l1,
                     l2,
                     lower,
                     upper,
                     std::move(linear),
                     std::move(offset),
                     intercept,
                     standardize,
                     Indices(groups.begin(), groups.end()),
                     group_weights,
                     concave};
      }));

  py::class_<Problem>(module, "Problem")
      .def(py::init([](std::shared_ptr<Matrix> A, std::shared_ptr<Loss> loss, const Terms& terms,
                       int n_threads) {
             const py::gil_scoped_release released;
             Options{.n_threads = n_threads}.validate();
             return Problem(std::move(A), std::move(loss), terms, Threads(n_threads));
           }),
           py::keep_alive<1, 2>())
      .def_static("on_cluster", [](py::object ask, Index rows, Index cols, double intercept,
                                   Index capacity, std::shared_ptr<Loss> loss, const Terms& terms) {
        auto cluster = std::make_shared<PythonCluster>(std::move(ask));
        std::tie(cluster->rows, cluster->cols, cluster->intercept, cluster->capacity) =
            std::tie(rows, cols, intercept, capacity);
        return Problem(cluster, std::move(loss), terms);
      });

  module.def(
      "answer",
      [](const RequestFields& fields, std::shared_ptr<Matrix> A, std::shared_ptr<Loss> loss,
         Vector offset, bool intercept, double share) {
        Threads serial;
        Reply reply = answer(from_fields(fields), std::move(A), std::move(loss), std::move(offset),
                             intercept, share, serial);
        return std::pair(std::move(reply.sums), std::move(reply.maxima));
      },
      WithoutGil());

  module.def("column_scales", [](const Matrix& A, const Loss& loss) {
    Threads serial;
    return ColumnStatistics::of(A, loss.weights(), true, serial).scales(loss.total_weight());
  });

  py::class_<Start>(module, "Start").def(py::init<std::optional<Vector>, std::optional<double>>());
  py::enum_<Stop>(module, "Stop").value("gap", Stop::gap).value("residual", Stop::residual);
  py::class_<Auto>(module, "Auto").def(py::init<Stop>());

  module.def("solve", py::overload_cast<const Problem&, const Options&, Start, const Auto&>(&solve),
             WithoutGil());
  module.def("solve_targets", &solve_targets, WithoutGil());
  module.def(
      "certify",
      [](const Problem& problem, const Vector& x, double intercept, const Options& options) {
        DualCertificate found = certify(problem, x, intercept, options);
        return std::pair<Certificate, Vector>(found, std::move(found.dual));
      },
      WithoutGil());

  module.def(
      "path",
      [](const Problem& problem, const Vector& alphas, Index count, double min_ratio,
         Index max_nonzeros, const Start& start, const Options& options, const py::object& visit) {
        const auto hand_over = [&](Index place, double alpha, Result result) {
          const PathPoint point = PathPoint::of(problem, alpha, std::move(result));
          const py::gil_scoped_acquire gil;
          visit(place, fields_of(point));
        };
        path(problem, {alphas, count, min_ratio, max_nonzeros}, options, hand_over, start);
      },
      WithoutGil());
  module.def(
      "relaxed",
      [](const Problem& problem, const Eigen::VectorX<Index>& support) {
        return relaxed(problem, {support.begin(), support.end()});
      },
      py::keep_alive<0, 1>());
}

}  // namespace southwell::detail::bindings
