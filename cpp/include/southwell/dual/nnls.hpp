#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/sparse.hpp"
#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

/// A least-squares problem with all its empty rows merged into one, which keeps the objective. Each
/// round makes several passes over the rows, and in very sparse data those cost more than A.
struct PackedRows {
  MatrixPtr A;
  Vector b;

  /// Leaves the problem as it is unless it has few entries for its rows.
  PackedRows(MatrixPtr given, const Vector& target) : A(std::move(given)) {
    Index entries = 0;
    for (Index j = 0; j < A->cols(); ++j) entries += A->stored(j);
    const bool is_thin = entries < 4 * A->rows() && 2 * entries < A->rows() * A->cols();
    if (is_thin && entries + A->rows() < std::numeric_limits<std::int32_t>::max()) {
      pack(entries, target);
    } else {
      b = target;
    }
  }

 private:
  void pack(Index entries, const Vector& target) {
    struct Arrays {
      std::vector<double> values;
      std::vector<std::int32_t> rows, starts{0};
    };
    const auto out = std::make_shared<Arrays>();
    out->values.reserve(entries);
    out->rows.reserve(entries);
    Column column;
    for (Index j = 0; j < A->cols(); ++j) {
      A->read_column(j, column);
      out->values.insert(out->values.end(), column.values.begin(), column.values.end());
      out->rows.insert(out->rows.end(), column.rows.begin(), column.rows.end());
      out->starts.push_back(static_cast<std::int32_t>(out->rows.size()));
    }
    // An error must name the row as it was given.
    if (!std::isfinite(Eigen::Map<const Vector>(out->values.data(), entries).sum()))
      require_finite("A", *A);
    std::vector<std::int32_t> places(A->rows());
    for (const std::int32_t i : out->rows) places[i] = 1;
    b.resize(std::accumulate(places.begin(), places.end(), Index{1}));
    std::int32_t count = 0;
    double rest = 0;
    for (Index i = 0; i < A->rows(); ++i) {
      b[count] = target[i];
      rest += (1 - places[i]) * square(target[i]);
      const std::int32_t used = std::exchange(places[i], count);
      count += used;
    }
    b[count] = std::sqrt(rest);
    for (std::int32_t& i : out->rows) i = places[i];
    A = std::make_shared<SparseMatrix<double, std::int32_t>>(
        out->values.data(), out->rows.data(), out->starts.data(), out->starts.data() + 1, b.size(),
        A->cols(), out);
  }
};

/// Minimises |A x - b|^2 / 2 over x >= 0.
inline Result nnls(MatrixPtr A, const Vector& b, const Options& options = {}) {
  require(A != nullptr, "nnls needs a matrix");
  require_size("b", b.size(), A->rows(), "row of A");
  require_finite("b", b);
  const double largest = b.size() > 0 ? b.cwiseAbs().maxCoeff() : 0;
  require(largest == 0 || (1e-140 < largest && largest < 1e140), "b reaches ", largest,
          ", whose square is out of range: rescale it");
  Run run(options, WorkingSetSolver::default_max_iter);
  const PackedRows packed(std::move(A), b);
  const Problem problem(packed.A, std::make_shared<IntervalDistance>(packed.b), {.lower = 0.0},
                        run.threads);
  return WorkingSetSolver(problem, {}, run.threads).solve(problem, {}, run);
}

}  // namespace southwell::detail
