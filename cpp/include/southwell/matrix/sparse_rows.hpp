#pragma once

#include <memory>
#include <mutex>
#include <utility>

#include "southwell/matrix/sparse.hpp"
#include "southwell/matrix/transpose.hpp"

namespace southwell::detail {

/// A view of canonical compressed sparse rows, for methods that need only products with the whole
/// matrix. The first request for a column makes a copy by columns.
template <class Scalar, class Int>
class SparseRows final : public Matrix {
 public:
  /// `owner`, if given, keeps the arrays alive.
  SparseRows(const Scalar* values, const Int* indices, const Int* starts, Index rows, Index cols,
             std::shared_ptr<const void> owner = {})
      : Matrix(rows, cols),
        values_(values),
        indices_(indices),
        starts_(starts),
        transposed_(values, indices, starts, starts + 1, cols, rows, std::move(owner)),
        counts_(cols) {
    for (Index k = 0; k < starts[rows]; ++k) ++counts_[indices[k]];
  }

  Index stored(Index j) const override { return counts_[j]; }
  Index empty_columns() const override { return std::ranges::count(counts_, Int{0}); }
  double pass_cost() const override {
    return transposed_.pass_cost() + 2 * static_cast<double>(cols());
  }
  double gram_entry_cost() const override {
    return sparse_gram_entry_cost(starts_[rows()], cols());
  }

  const Matrix* transpose() const override { return &transposed_; }

  Vector multiply(const VectorView& x, Threads& threads) const override {
    return transposed_.multiply_transposed(x, threads);
  }
  Vector multiply_transposed(const VectorView& v, Threads& threads) const override {
    return transposed_.multiply(v, threads);
  }

  using Matrix::moments;
  Moments moments(const VectorView& weights, const Vector& probe, Threads& threads) const override {
    Eigen::Array4Xd sums = Eigen::Array4Xd::Zero(4, cols());
    for (Index i = 0; i < rows(); ++i) {
      const double w = weights[i], v = probe.size() > 0 ? probe[i] : 0;
      for (Index k = starts_[i]; k < starts_[i + 1]; ++k) {
        const double entry = values_[k];
        sums.col(indices_[k]) += entry * kernels::make_lanes(w, w * entry, v, 0);
      }
    }
    threads.spend(pass_cost());
    return {sums.row(0).transpose(), sums.row(1).transpose(), sums.row(2).transpose()};
  }

  double dot(Index j, const double* v) const override { return by_columns().dot(j, v); }
  double weighted_dot(Index j, const double* weights, const double* v) const override {
    return by_columns().weighted_dot(j, weights, v);
  }
  void add_column(Index j, double step, const double* weights, double* v) const override {
    by_columns().add_column(j, step, weights, v);
  }
  void read_column(Index j, Column& column) const override { by_columns().read_column(j, column); }
  Dense gram(const Indices& columns, Index first, const VectorView& weights,
             Threads& threads) const override {
    return by_columns().gram(columns, first, weights, threads);
  }
  MatrixPtr select(const Indices& columns, const Vector& shifts, Threads& threads) const override {
    return by_columns().select(columns, shifts, threads);
  }

 private:
  const Matrix& by_columns() const {
    const std::scoped_lock lock(mutex_);
    Threads serial;
    if (!copy_) copy_ = transposed_copy(transposed_, serial);
    return *copy_;
  }

  const Scalar* values_;
  const Int* indices_;
  const Int* starts_;
  SparseMatrix<Scalar, Int> transposed_;
  std::vector<Int> counts_;
  mutable std::mutex mutex_;
  mutable MatrixPtr copy_;
};

#ifdef SOUTHWELL_COMPILED
extern template class SparseRows<double, std::int32_t>;
extern template class SparseRows<double, std::int64_t>;
extern template class SparseRows<float, std::int32_t>;
extern template class SparseRows<float, std::int64_t>;
#endif

}  // namespace southwell::detail
