#include "southwell/matrix/row_table.hpp"

#include <vector>

#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/sparse.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Vector RowTable::fit_rows(const Vector& v, const Vector& targets, double power,
                                           Vector& sums, Threads& threads) const {
  const Index groups = std::clamp(size() / (16 * cols + 250'000), Index{1}, Index{16});
  Dense parts = Dense::Zero(cols, groups);
  sums.resize(rows);
  threads.for_each(groups, pass_cost(), [&](Index g) {
    fit_band(rows * g / groups, rows * (g + 1) / groups, v.data(), targets, power, sums,
             &parts(0, g));
  });
  for (Index g = 1; g < groups; ++g) parts.col(0) += parts.col(g);
  return parts.col(0);
}

SOUTHWELL_INLINE Dense RowTable::gram(const Vector& weights, Threads& threads) const {
  if (is_dense()) {
    return DenseMatrix<double, Eigen::RowMajor>(values, rows, cols, cols)
        .gram(all_indices(cols), 0, weights, threads);
  }
  Dense product = Dense::Zero(cols, cols);
  for (Index i = 0; i < rows; ++i) {
    for_row(i, [&](Index j, Index last) {
      const double factor = weights[i] * values[last];
      double* out = &product(0, j);
      for (Index k = starts[i]; k <= last; ++k) out[columns[k]] += factor * values[k];
    });
    threads.spend(square(static_cast<double>(starts[i + 1] - starts[i])));
  }
  return product;
}

SOUTHWELL_INLINE double RowTable::gram_cost() const {
  const double width = static_cast<double>(size()) / static_cast<double>(rows);
  return (is_dense() ? 0.5 * cost::blocked : cost::sparse) * width * static_cast<double>(size()) +
         4 * square(static_cast<double>(cols));
}

SOUTHWELL_INLINE void RowTable::fit_band(Index i, Index end, const double* v, const Vector& targets,
                                         double power, Vector& sums, double* out) const {
  const auto scaling = [&](Index row) {
    if (!(targets[row] > 0)) return 0.0;
    return targets[row] / sums[row] * (power > 0 ? std::pow(sums[row], power) : 1);
  };
  for (; is_dense() && i + 4 <= end; i += 4) {
    const double* row = values + i * cols;
    const kernels::Four<double> four{row, row + cols, row + 2 * cols, row + 3 * cols};
    kernels::dot(four, v, cols, &sums[i]);
    kernels::add(four, {scaling(i), scaling(i + 1), scaling(i + 2), scaling(i + 3)}, out, cols);
  }
  for (; i < end; ++i) {
    sums[i] = is_dense() ? kernels::dot(values + i * cols, v, cols) : sparse_dot(i, v);
    const double u = scaling(i);
    for_row(i, [&](Index j, Index k) { out[j] += u * values[k]; });
  }
}

SOUTHWELL_INLINE RowTable row_table(const RowMajorSparse& table) {
  require_canonical("table", table);
  const auto starts = std::make_shared<std::vector<std::int64_t>>(
      table.outerIndexPtr(), table.outerIndexPtr() + table.rows() + 1);
  return {table.rows(),   table.cols(),          table.valuePtr(),
          starts->data(), table.innerIndexPtr(), starts};
}

}  // namespace southwell::detail
