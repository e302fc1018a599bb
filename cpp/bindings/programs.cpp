#include <pybind11/functional.h>

#include <tuple>
#include <utility>

#include "bindings.hpp"
#include "southwell/matrix/row_table.hpp"
#include "southwell/programs/entropy.hpp"
#include "southwell/programs/nnls.hpp"
#include "southwell/programs/qp.hpp"

namespace southwell::detail::bindings {

namespace {

// Small NumPy arrays of float64, whose checks in Python would take longer than their solve. Each
// function gives nothing for anything else.

std::optional<py::array> tiny_array(const py::handle& value, int dimensions) {
  constexpr Index tiny = 2500;
  const bool is_exact = Py_TYPE(value.ptr()) == py::detail::npy_api::get().PyArray_Type_;
  if (!is_exact || !py::isinstance<py::array_t<double>>(value)) return std::nullopt;
  auto array = py::reinterpret_borrow<py::array>(value);
  const bool is_aligned =
      (static_cast<unsigned>(array.flags()) & py::detail::npy_api::NPY_ARRAY_ALIGNED_) != 0;
  if (!is_aligned || array.ndim() != dimensions || array.size() == 0 || array.size() > tiny)
    return std::nullopt;
  return array;
}

MatrixPtr tiny_matrix(const py::handle& value) {
  const auto A = tiny_array(value, 2);
  if (!A) return nullptr;
  const auto* data = static_cast<const double*>(A->data());
  const auto flags = static_cast<unsigned>(A->flags());
  if ((flags & py::array::c_style) != 0)
    return view(RowMajorDense::Map(data, A->shape(0), A->shape(1)));
  return (flags & py::array::f_style) != 0 ? view(Dense::Map(data, A->shape(0), A->shape(1)))
                                           : nullptr;
}

std::optional<Vector> tiny_vector(const py::handle& value) {
  const auto array = tiny_array(value, 1);
  if (!array) return std::nullopt;
  const auto entries = array->unchecked<double, 1>();
  return Vector::NullaryExpr(array->size(), [&](Index i) { return entries(i); });
}

std::optional<PerCoordinate> tiny_bound(const py::handle& value, double open) {
  if (value.is_none()) return open;
  if (py::isinstance<py::float_>(value) || py::isinstance<py::int_>(value))
    return value.cast<double>();
  const auto vector = tiny_vector(value);
  return vector ? std::optional<PerCoordinate>(*vector) : std::nullopt;
}

/// The fields of a `ConstrainedResult`, or None unless it converges. `given` is P, q, G, h, A, b,
/// lb, ub, and then the start and its multipliers or None.
py::object tiny_qp(const py::args& given) try {
  const auto q = tiny_vector(given[1]);
  const auto lower = tiny_bound(given[6], -infinity), upper = tiny_bound(given[7], infinity);
  Constraints rows;
  const auto take = [&](std::size_t first, MatrixPtr& matrix, Vector& limits) {
    if (given[first].is_none() && given[first + 1].is_none()) return true;
    matrix = tiny_matrix(given[first]);
    limits = tiny_vector(given[first + 1]).value_or(Vector());
    return matrix != nullptr;
  };
  const MatrixPtr P = tiny_matrix(given[0]);
  if (!P || !q || !lower || !upper || !take(2, rows.G, rows.h) || !take(4, rows.A, rows.b))
    return py::none();
  const DualResult found =
      solve_qp({P, *q, rows, *lower, *upper, tiny_vector(given[8]).value_or(Vector()),
                tiny_vector(given[9]).value_or(Vector())});
  if (!found.success()) return py::none();
  const auto part = [&](Index first, Index size) {
    return py::array_t<double>(size, found.multipliers.data() + first);
  };
  py::dict fields = fields_of(found);
  fields["y"] = part(0, rows.b.size());
  fields["z"] = part(rows.b.size(), rows.h.size());
  fields["z_box"] = part(rows.size(), q->size());
  fields["violation"] = found.violation;
  return fields;
} catch (const std::invalid_argument&) {
  return py::none();  // the usual way words the error
}

}  // namespace

void bind_programs(py::module_& module) {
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
         const PerCoordinate& upper, Vector start, Vector multipliers, const Options& options,
         DualMethod method) {
        return solve_qp({std::move(P), std::move(q), constraints, lower, upper, std::move(start),
                         std::move(multipliers)},
                        options, method);
      },
      WithoutGil());
  module.def(
      "lcp",
      [](Shared M, Vector q, Vector start, const Options& options, DualMethod method) {
        return lcp(std::move(M), std::move(q), options, method, std::move(start));
      },
      WithoutGil());
  module.def(
      "nnls",
      [](Shared A, const Vector& b, const Vector& start, const Options& options) {
        return nnls(std::move(A), b, options, start);
      },
      WithoutGil());
  module.def(
      "nnls_columns",
      [](const Shared& A, const DenseView& B, const DenseView& starts, const Options& options) {
        return nnls_columns(A, B, options, starts);
      },
      WithoutGil());
  // These keep the GIL, which takes longer to hand over than such a solve.
  module.def("tiny_nnls", [](const py::handle& A, const py::handle& b) -> py::object {
    const MatrixPtr matrix = tiny_matrix(A);
    const std::optional<Vector> target = tiny_vector(b);
    if (!matrix || !target || target->size() != matrix->rows()) return py::none();
    return fields_of(nnls(matrix, *target));
  });
  module.def("tiny_qp", &tiny_qp);
}

}  // namespace southwell::detail::bindings
