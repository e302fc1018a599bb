#include <utility>

#include "bindings.hpp"
#include "southwell/validation/grid_search.hpp"

// Jobs, points and scores travel as plain tuples, so that they can go to other processes.

namespace southwell::detail::bindings {

namespace {

using Places = Eigen::VectorX<Index>;
using PointFields = std::tuple<Places, Vector, double>;
using StartFields = std::pair<std::optional<Vector>, std::optional<double>>;
using JobFields = std::tuple<Index, Index, Vector, StartFields, Index>;
using ScoreFields =
    std::tuple<Vector, Vector, double, double, std::string, bool, double, StartFields>;

Indices list_from(const Places& places) { return {places.begin(), places.end()}; }

PathPoint point_from(const PointFields& fields) {
  PathPoint point{0, list_from(std::get<0>(fields)), 0, {}};
  std::tie(std::ignore, point.result.x, point.result.intercept) = fields;
  return point;
}

void trace(const Folds& folds, const std::vector<JobFields>& fields, const Options& options,
           bool side_by_side, const py::object& done) {
  std::vector<Job> jobs;
  jobs.reserve(fields.size());
  for (const auto& [problem, fold, alphas, start, first] : fields)
    jobs.push_back({problem, fold, alphas, {start.first, start.second}, first});
  folds.trace(jobs, options, side_by_side, [&](Index k, const FoldPath& found) {
    const py::gil_scoped_acquire gil;
    py::list points;
    for (const PathPoint& point : found.points) points.append(fields_of(point));
    done(k, points,
         ScoreFields{found.deviances, found.scores, found.weight, found.exposure, found.fault,
                     found.is_converged, found.objective,
                     StartFields{found.end.x, found.end.intercept}});
  });
}

}  // namespace

void bind_validation(py::module_& module) {
  module.attr("unbounded_fold") = unbounded_fold;
  module.def("random_labels", [](const Loss& loss, Index count, std::uint64_t seed) {
    const Indices labels = random_labels(loss, count, seed);
    return py::array_t<Index>(std::ssize(labels), labels.data());
  });
  module.def("require_metric", [](const Loss& loss, int metric) {
    Scoring{static_cast<Metric>(metric)}.validate(loss);
  });
  module.def(
      "score_points",
      [](const Problem& problem, const Places& rows, const std::vector<PointFields>& fields,
         int metric) {
        std::vector<PathPoint> points(fields.size());
        std::ranges::transform(fields, points.begin(), point_from);
        const Fold fold{list_from(rows)};
        Threads serial;
        return HeldOut(problem, fold, {static_cast<Metric>(metric)}).score(points, serial);
      },
      WithoutGil());
  module.def(
      "concordance",
      [](Vector time, Vector event, Vector start, const Vector& strata, Vector weights,
         const Vector& risks) {
        const Survival y{std::move(time), std::move(event), std::move(start), as_indices(strata)};
        return Concordance(y, all_indices(risks.size()), std::move(weights))(risks);
      },
      WithoutGil());
  module.def("curve",
             [](const Vector& alphas, const Dense& scores, Vector weights, Vector exposures) {
               const Curve curve(scores, {std::move(weights), std::move(exposures)});
               return std::tuple(curve.mean, curve.error, curve.best, curve.within_error,
                                 curve.open_end(alphas));
             });

  py::class_<Folds>(module, "Folds")
      .def(py::init([](std::vector<Problem> problems,
                       const std::vector<std::pair<Places, Places>>& sides, int metric,
                       Vector weights, bool sums_loss, const Options& options) {
        const py::gil_scoped_release released;
        std::vector<Fold> folds;
        folds.reserve(sides.size());
        for (const auto& [train, test] : sides)
          folds.push_back({list_from(test), list_from(train)});
        return Folds(std::move(problems), std::move(folds),
                     {static_cast<Metric>(metric), std::move(weights)}, sums_loss, options);
      }))
      .def("trace", &trace, WithoutGil())
      .def("has_stand_ins", &Folds::has_stand_ins)
      .def(
          "predict",
          [](const Folds& folds, Index fold, const PointFields& point) {
            Threads serial;
            return folds.predict(fold, point_from(point), serial);
          },
          WithoutGil());

  py::class_<GridSearch>(module, "GridSearch")
      .def(py::init([](const std::vector<Problem>& problems, Index folds, const Vector& alphas,
                       Index count, double min_ratio, bool weighs_folds, bool may_stop,
                       const Options& options) {
        const py::gil_scoped_release released;
        return GridSearch(problems, folds, {alphas, count, min_ratio}, {weighs_folds, may_stop},
                          options);
      }))
      .def("next",
           [](GridSearch& search) {
             std::vector<JobFields> jobs;
             for (const auto& [problem, fold, alphas, start, first] : search.next())
               jobs.emplace_back(problem, fold, alphas, StartFields{start.x, start.intercept},
                                 first);
             return jobs;
           })
      .def("record",
           [](GridSearch& search, Index problem, Index fold, const ScoreFields& fields) {
             const auto& [deviances, scores, weight, exposure, fault, is_converged, objective,
                          end] = fields;
             search.record(problem, fold,
                           {deviances, scores, weight, exposure, fault, is_converged, objective,
                            Start{end.first, end.second}});
           })
      .def("trace",
           [](const GridSearch& search, Index problem) {
             const GridSearch::Trace& trace = search.trace(problem);
             return std::tuple(trace.alphas, trace.deviances, trace.scores,
                               StartFields{trace.origin.x, trace.origin.intercept});
           })
      .def("fold_weights",
           [](const GridSearch& search) {
             FoldWeights found = search.fold_weights();
             return std::pair(std::move(found.weights), std::move(found.exposures));
           })
      .def("winner", &GridSearch::winner)
      .def("early_end", &GridSearch::early_end)
      .def("left_out", &GridSearch::left_out)
      .def("open_end", &GridSearch::open_end);
}

}  // namespace southwell::detail::bindings
