#pragma once

#include <functional>
#include <vector>

#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

/// The matrix of a model with several outputs: a copy of A for each, down the diagonal, never
/// formed. A column is one column of A, or a column of ones, in the rows of one output.
class StackedMatrix final : public Matrix {
 public:
  static constexpr Index ones = -1;
  struct Origin {
    Index output;
    Index source;  // a column of A, or `ones`
  };

  /// All columns of A for output 0, then for output 1 and so on; then any intercepts.
  static MatrixPtr repeat(MatrixPtr A, Index outputs, bool intercepts);

  StackedMatrix(MatrixPtr A, Index outputs, std::vector<Origin> origins);

  Index outputs() const { return rows() / height_; }
  Index height() const { return height_; }
  Index output(Index j) const { return origins_[j].output; }

  bool is_ones(Index j) const { return origins_[j].source == ones; }

  /// The listed columns, of which none is ones, over the rows of one output.
  MatrixPtr folded(Indices columns, Threads& threads) const {
    for (Index& j : columns) j = source(j);
    return A_->select(columns, {}, threads);
  }

  /// v += step * weights .* column j, where the vectors span the rows of one output.
  void add_folded(Index j, double step, const double* weights, double* v) const {
    holder(j).add_column(source(j), step, weights, v);
  }
  double weighted_dot_folded(Index j, const double* weights, const double* v) const {
    return holder(j).weighted_dot(source(j), weights, v);
  }

  /// `gram` as though all outputs shared their rows.
  Dense gram_folded(const Indices& columns, Index first, const VectorView& weights,
                    Threads& threads) const;

  bool has_fast_columns() const override { return A_->has_fast_columns(); }
  Index stored(Index j) const override { return holder(j).stored(source(j)); }
  double pass_cost() const override;
  double gram_entry_cost() const override { return 2 * A_->gram_entry_cost(); }
  Indices disjoint_columns() const override;

  void prefetch(Index j) const override { holder(j).prefetch(source(j)); }
  double dot(Index j, const double* v) const override;
  double weighted_dot(Index j, const double* weights, const double* v) const override;
  void add_column(Index j, double step, const double* weights, double* v) const override;
  void read_column(Index j, Column& column) const override;
  Vector multiply(const VectorView& x, Threads& threads) const override;
  Vector multiply_transposed(const VectorView& v, Threads& threads) const override;
  void add_compensated(const VectorView& v, bool transposed, CompensatedProduct& sums,
                       Threads& threads) const override;

  using Matrix::moments;
  Moments moments(const VectorView& weights, const Vector& probe, Threads& threads) const override;

  Dense gram(const Indices& columns, Index first, const VectorView& weights,
             Threads& threads) const override;

  /// `gram` where outputs k and l meet with the row weights between(k, l), or not at all if empty.
  Dense gram_by_outputs(const Indices& columns, Index first, Threads& threads,
                        const std::function<Vector(Index, Index)>& between) const;

  MatrixPtr select(const Indices& columns, const Vector& shifts, Threads& threads) const override;

 private:
  const Matrix& holder(Index j) const {
    return origins_[j].source == ones ? static_cast<const Matrix&>(ones_) : *A_;
  }
  Index source(Index j) const { return std::max(origins_[j].source, Index{0}); }
  Index top(Index j) const { return output(j) * height_; }

  MatrixPtr A_;
  std::vector<Origin> origins_;
  Index height_;
  Vector ones_data_;
  DenseMatrix<double> ones_;
};

}  // namespace southwell::detail
