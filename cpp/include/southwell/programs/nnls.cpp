#include "southwell/programs/nnls.hpp"

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "southwell/linear_model/remote_face_rows.hpp"
#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/sparse.hpp"
#include "southwell/programs/pivoting.hpp"
#include "southwell/proofs/incumbent.hpp"
#include "southwell/working_set/solve.hpp"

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

inline void require_nnls_target(const VectorView& b, Index rows) {
  require_size("b", b.size(), rows, "row", "A");
  require_finite("b", b);
  const double largest = b.size() > 0 ? b.cwiseAbs().maxCoeff() : 0;
  require(largest == 0 || (1e-140 < largest && largest < 1e140), "b reaches ", largest,
          ", whose square is out of range: rescale it");
}

/// By the default method.
inline Result nnls_by_working_sets(MatrixPtr A, const Vector& b, Run& run,
                                   const Start& start = {}) {
  const PackedRows packed(std::move(A), b);
  const Problem problem(packed.A, std::make_shared<IntervalDistance>(packed.b), {.lower = 0.0},
                        run.threads);
  return solve_within(run, problem, start);
}

inline double pivoting_residual(const PivotingNnls::Work& work) {
  return work.x.cwiseMin(work.gradient).lpNorm<Eigen::Infinity>();
}

/// All pivots are one iteration, from the point that `start` gives.
inline Result pivoting_result(const Bound& bound, const PivotingNnls::Work& work, Run& run,
                              const std::function<Answer()>& start = {}) {
  Incumbent incumbent(run);
  if (start && incumbent.pass(0, start)) return incumbent.finish();
  incumbent.offer({bound, work.x, 0, pivoting_residual(work)});
  run.counts.updates = work.pivots;
  incumbent.record(1);
  return incumbent.finish();
}

SOUTHWELL_INLINE Result nnls(MatrixPtr A, const Vector& b, const Options& options,
                             const Vector& start) {
  require(A != nullptr, "nnls needs a matrix");
  require_nnls_target(b, A->rows());
  if (start.size() > 0) require_size("x0", start.size(), A->cols(), "column", "A");
  require_finite("x0", start);
  Run run(options, most_rounds);
  const bool may_pivot = run.may_iterate() && PivotingNnls::suits(*A, 1);
  if (const auto pivoting = may_pivot ? PivotingNnls::of(*A) : std::nullopt) {
    PivotingNnls::Work work;
    const Bound bound = pivoting->solve(b.data(), run.tol(), work);
    const auto at_zero = [&] {
      const Vector slopes = A->multiply_transposed(b, run.threads);
      const double objective = b.squaredNorm() / 2;
      return Answer{
          {objective, objective}, Vector::Zero(A->cols()), 0, std::max(slopes.maxCoeff(), 0.0)};
    };
    if (bound.is_within(run.tol())) return pivoting_result(bound, work, run, at_zero);
  }
  return nnls_by_working_sets(std::move(A), b, run, start.size() > 0 ? Start{start} : Start{});
}

SOUTHWELL_INLINE Result nnls_columns(const MatrixPtr& A, const DenseView& B, const Options& options,
                                     const DenseView& starts) {
  require(!options.callback && !options.history, "callback, progress and history need a single b");
  Run whole(options, most_rounds);
  const Index count = B.cols(), cols = A->cols();
  for (Index k = 0; k < count; ++k) require_nnls_target(B.col(k), A->rows());
  const bool may_pivot = whole.may_iterate() && PivotingNnls::suits(*A, count);
  const auto pivoting = may_pivot ? PivotingNnls::of(*A) : std::nullopt;
  Vector x(cols * count);
  std::vector<Certificate> certificates(count);
  std::vector<std::unique_ptr<Result>> results(count);  // of the first column, and of the slow ones
  const double each = pivoting ? pivoting->cost() : 10 * A->pass_cost() + 1e5;
  const auto solve_range = [&](Index first, Index length) {
    PivotingNnls::Work work;
    for (Index k = first; k < first + length; ++k) {
      const bool pivots = pivoting && !whole.out_of_time();
      const Bound bound = pivots ? pivoting->solve(B.col(k).data(), options.tol, work) : Bound();
      if (bound.is_within(options.tol)) {
        certificates[k] = {bound.objective, bound.gap, pivoting_residual(work)};
        if (k == 0) {
          Run run(whole.side_by_side(options.tol), most_rounds);
          results[0] = std::make_unique<Result>(pivoting_result(bound, work, run));
        }
      } else {
        Run run(whole.side_by_side(options.tol), most_rounds);
        results[k] = std::make_unique<Result>(nnls_by_working_sets(
            A, B.col(k), run, starts.size() > 0 ? Start{starts.col(k)} : Start{}));
        certificates[k] = *results[k];
        work.x = std::move(results[k]->x);
      }
      x.segment(k * cols, cols) = work.x;
    }
  };
  whole.threads.for_ranges(count, pivoting ? 64 : 1, each * static_cast<double>(count),
                           solve_range);
  Certificate sum{0, 0, 0};
  Index n_iter = 1, failures = 0, failed = 0;
  for (Index k = 0; k < count; ++k) {
    sum.objective += certificates[k].objective;
    sum.gap += certificates[k].gap;
    sum.residual = std::max(sum.residual, certificates[k].residual);
    if (results[k]) n_iter = std::max(n_iter, results[k]->n_iter);
    if (results[k] && !results[k]->success() && failures++ == 0) failed = k;
  }
  sum.gap += sum_error(count) * (sum.objective + sum.gap);
  Result all = count > 0 ? std::move(*results[failed]) : pivoting_result({0, 0}, {}, whole);
  static_cast<Certificate&>(all) = sum;
  all.x = std::move(x);
  set_message(all, failures == 0
                       ? Message(explain(all.status, sum, whole))
                       : text(failures, " of ", count, " columns of b did not converge. For b[:, ",
                              failed, "]: ", message_of(all)));
  whole.log(n_iter, sum, all.x, 0);
  whole.report(all);
  return all;
}

}  // namespace southwell::detail
