#include "bindings.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/frame.hpp"
#include "southwell/matrix/sparse_view.hpp"

// These views trust the layouts that `southwell._checks` has established.

namespace southwell::detail::bindings {

namespace {

template <class T>
const T* data_of(const py::array& array) {
  return static_cast<const T*>(array.data());
}

template <class Scalar>
std::shared_ptr<Matrix> dense_of(const py::array& A, bool by_rows) {
  return dense_view(data_of<Scalar>(A), A.shape(0), A.shape(1),
                    A.strides(by_rows ? 0 : 1) / A.itemsize(), by_rows);
}

template <class Scalar, class Int>
std::shared_ptr<Matrix> sparse_of(const py::array& values, const py::array& indices,
                                  const py::array& starts, Index length, bool by_rows) {
  const Index lines = starts.size() - 1;
  return sparse_view(data_of<Scalar>(values), data_of<Int>(indices), data_of<Int>(starts),
                     by_rows ? lines : length, by_rows ? length : lines, by_rows);
}

template <class T>
std::span<const T> span_of(const py::array& array) {
  return {data_of<T>(array), static_cast<std::size_t>(array.size())};
}

/// A field without levels is numeric.
std::shared_ptr<Matrix> table_view(const py::tuple& arrays,
                                   const std::vector<std::optional<Index>>& levels) {
  std::vector<Field> fields;
  for (const std::optional<Index>& count : levels) {
    const auto array = arrays[fields.size()].cast<py::array>();
    fields.push_back(!count                  ? Field(span_of<double>(array))
                     : array.itemsize() == 1 ? Field(span_of<std::int8_t>(array), *count)
                     : array.itemsize() == 2 ? Field(span_of<std::int16_t>(array), *count)
                                             : Field(span_of<std::int32_t>(array), *count));
  }
  return std::const_pointer_cast<Matrix>(frame(fields));
}

template <class Int>
bool check_structure(const char* name, const py::array& indices, const py::array& starts,
                     Index length) {
  return check_compressed(name, data_of<Int>(starts), data_of<Int>(indices), starts.size() - 1,
                          length, indices.size());
}

}  // namespace

void bind_matrix(py::module_& module) {
  py::class_<Matrix, std::shared_ptr<Matrix>>(module, "Matrix")
      .def(
          "multiply",
          [](const Matrix& A, const DenseView& X) {
            require_size("x", X.rows(), A.cols(), "column", "A");
            Threads serial;
            return multiply_block(A, X, false, serial);
          },
          WithoutGil())
      .def(
          "select",
          [](const Matrix& A, const Eigen::VectorX<Index>& columns, const Vector& shifts) {
            Threads serial;
            return std::const_pointer_cast<Matrix>(A.select(
                {columns.begin(), columns.end()}, shifts.isZero(0) ? Vector() : shifts, serial));
          },
          py::keep_alive<0, 1>())
      .def("multiply_transposed",
           [](const Matrix& A, const Vector& v) {
             require_size("v", v.size(), A.rows(), "row", "A");
             Threads serial;
             return A.multiply_transposed(v, serial);
           })
      .def(
          "require_finite", [](const Matrix& A, const char* name) { require_finite(name, A); },
          WithoutGil());

  module.def(
      "cross_products",
      [](const Matrix& A, const Eigen::VectorX<Index>& rows, Vector weights, Vector shifts,
         const DenseView& extra, const Options& options) {
        Threads threads(options.n_threads, options.interrupt);
        return cross_products<double>(A, {{rows.begin(), rows.end()}, std::move(weights)},
                                      {std::move(shifts)}, extra, threads);
      },
      WithoutGil());

  module.def(
      "dense_view",
      [](const py::array& A, bool by_rows) {
        if (A.itemsize() == 1)
          return (A.dtype().kind() == 'u' ? dense_of<std::uint8_t>
                                          : dense_of<std::int8_t>)(A, by_rows);
        return A.itemsize() == 4 ? dense_of<float>(A, by_rows) : dense_of<double>(A, by_rows);
      },
      py::keep_alive<0, 1>());

  module.def("table_view", &table_view, py::keep_alive<0, 1>());

  module.def(
      "sparse_view",
      [](const py::array& values, const py::array& indices, const py::array& starts, Index length,
         bool by_rows) {
        const bool narrow = indices.itemsize() == 4;
        const auto make =
            values.itemsize() == 4
                ? (narrow ? sparse_of<float, std::int32_t> : sparse_of<float, std::int64_t>)
                : (narrow ? sparse_of<double, std::int32_t> : sparse_of<double, std::int64_t>);
        return make(values, indices, starts, length, by_rows);
      },
      py::keep_alive<0, 1>(), py::keep_alive<0, 2>(), py::keep_alive<0, 3>());

  module.def("check_compressed",
             [](const char* name, const py::array& indices, const py::array& starts, Index length) {
               const auto check = indices.itemsize() == 4 ? check_structure<std::int32_t>
                                                          : check_structure<std::int64_t>;
               return check(name, indices, starts, length);
             });
}

}  // namespace southwell::detail::bindings
