#pragma once

#include <array>
#include <memory>

#include "southwell/core/errors.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/core/threads.hpp"
#include "southwell/core/types.hpp"

namespace southwell::detail {

class Matrix;
using MatrixPtr = std::shared_ptr<const Matrix>;

/// Weighted sums over the rows, one for each column.
struct Moments {
  Vector sums;        // sum_i w_i a_ij
  Vector squares;     // sum_i w_i a_ij^2
  Vector products{};  // sum_i v_i a_ij, if a probe v was given

  void set(Index j, const std::array<double, 3>& values) {
    sums[j] = values[0];
    squares[j] = values[1];
    products[j] = values[2];
  }
};

/// The stored entries of one column, by rising row.
struct Column {
  Indices rows;
  std::vector<double> values;
};

/// Sums of products, each as a value and what that rounds away. They are good to the square of
/// `sum_error` times the size of their terms.
struct CompensatedProduct {
  Vector values, sizes, remainders;

  /// Starts from `base`.
  explicit CompensatedProduct(Vector base = {})
      : values(std::move(base)),
        sizes(values.cwiseAbs()),
        remainders(Vector::Zero(values.size())) {}

  void add(Index i, double a, double b) {
    add_product_exactly(a, b, values[i], remainders[i]);
    sizes[i] += std::abs(a * b);
  }

  void add(Index i, double term) {
    add_exactly(term, values[i], remainders[i]);
    sizes[i] += std::abs(term);
  }

  /// Adds entry k of another to entry i.
  void add(Index i, const CompensatedProduct& other, Index k) {
    add_exactly(other.values[k], values[i], remainders[i]);
    remainders[i] += other.remainders[k];
    sizes[i] += other.sizes[k];
  }

  /// Makes each value the nearest double to its sum.
  void normalise() {
    for (Index i = 0; i < values.size(); ++i) {
      const double rest = std::exchange(remainders[i], 0);
      if (std::isfinite(values[i])) add_exactly(rest, values[i], remainders[i]);
    }
  }
};

/// What the methods may ask of a matrix, whatever its scalar type and storage.
///
/// A new storage needs only `read_column`. All else has a default, which it may make faster. Any
/// method may be called from several threads at once.
class Matrix {
 public:
  Matrix(Index rows, Index cols) : rows_(rows), cols_(cols) {}
  virtual ~Matrix() = default;

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }

  /// Overwrites `column`, reusing its memory.
  virtual void read_column(Index j, Column& column) const = 0;

  /// False for row-major storage: single columns are slow there, and `select` makes them fast.
  virtual bool has_fast_columns() const { return true; }
  /// Stored entries of column j, or a bound on them.
  virtual Index stored(Index /*j*/) const { return rows(); }
  /// The number of columns with no stored entry.
  virtual Index empty_columns() const { return 0; }
  /// The work of one product with the whole matrix.
  virtual double pass_cost() const {
    double work = 0;
    for (Index j = 0; j < cols(); ++j)
      work += cost::visit + cost::sparse * static_cast<double>(stored(j));
    return work;
  }
  /// The work of one entry of `gram`, on average.
  virtual double gram_entry_cost() const { return pass_cost() / static_cast<double>(cols() + 1); }
  /// Many columns of which no two share a row, if the storage knows of any.
  virtual Indices disjoint_columns() const { return {}; }
  /// The work of the whole Gram matrix but its entries between disjoint columns, where that is
  /// little more than for a part of it.
  virtual double gram_cost() const { return infinity; }
  /// Whether no working set would be much cheaper than all columns.
  bool has_cheap_gram() const {
    constexpr double passes = 8;
    const double work = gram_cost();
    return work < infinity && work <= passes * pass_cost();
  }

  /// a_j' v.
  virtual double dot(Index j, const double* v) const {
    double sum = 0;
    for_column(j, [&](Index i, double entry) { sum += entry * v[i]; });
    return sum;
  }
  /// a_j' (weights .* v).
  virtual double weighted_dot(Index j, const double* weights, const double* v) const {
    double sum = 0;
    for_column(j, [&](Index i, double entry) { sum += entry * weights[i] * v[i]; });
    return sum;
  }
  /// v += step * a_j, or step * weights .* a_j when `weights` is not null.
  virtual void add_column(Index j, double step, const double* weights, double* v) const {
    for_column(j,
               [&](Index i, double entry) { v[i] += step * (weights ? weights[i] : 1) * entry; });
  }

  /// A x. Column-major storage skips the zeros of x.
  virtual Vector multiply(const VectorView& x, Threads& threads) const {
    Vector out = Vector::Zero(rows());
    for (Index j = 0; j < cols(); ++j) {
      if (x[j] == 0) continue;
      add_column(j, x[j], nullptr, out.data());
      threads.spend(cost::sparse * static_cast<double>(stored(j)));
    }
    return out;
  }
  /// A' v.
  virtual Vector multiply_transposed(const VectorView& v, Threads& threads) const {
    Vector out(cols());
    threads.for_each(cols(), pass_cost(), [&](Index j) { out[j] = dot(j, v.data()); });
    return out;
  }
  /// sums += A v, or A' v if `transposed`.
  virtual void add_compensated(const VectorView& v, bool transposed, CompensatedProduct& sums,
                               Threads& threads) const {
    Column column;
    for (Index j = 0; j < cols(); ++j) {
      if (!transposed && v[j] == 0) continue;
      read_column(j, column);
      for (Index k = 0; const Index i : column.rows)
        sums.add(transposed ? j : i, column.values[k++], v[transposed ? i : j]);
      threads.spend(cost::compensated * static_cast<double>(column.rows.size()));
    }
  }

  /// A `probe` that is not empty gets its product in the same pass.
  virtual Moments moments(const VectorView& weights, const Vector& probe, Threads& threads) const {
    Moments out{Vector(cols()), Vector(cols()), Vector(cols())};
    threads.for_each(cols(), pass_cost(), [&](Index j) {
      std::array<double, 3> sums{};
      for_column(j, [&](Index i, double entry) {
        sums[0] += weights[i] * entry;
        sums[1] += weights[i] * entry * entry;
        if (probe.size() > 0) sums[2] += probe[i] * entry;
      });
      out.set(j, sums);
    });
    return out;
  }
  Moments moments(const VectorView& weights, Threads& threads) const {
    return moments(weights, Vector(), threads);
  }
  /// Columns `first` onwards of B' diag(weights) B, where B is the listed columns and weights >= 0.
  /// Only entries on and above the diagonal of the whole product are meaningful.
  virtual Dense gram(const Indices& columns, Index first, const VectorView& weights,
                     Threads& threads) const {
    const Index size = std::ssize(columns);
    Dense product = Dense::Zero(size, size - first);
    const double work = 0.5 * static_cast<double>(product.size()) * gram_entry_cost();
    threads.for_each(size - first, work, [&](Index k) {
      Vector weighted = Vector::Zero(rows());
      add_column(columns[first + k], 1, weights.data(), weighted.data());
      for (Index i = 0; i <= first + k; ++i) product(i, k) = dot(columns[i], weighted.data());
    });
    return product;
  }

  /// The listed columns with fast access, less `shifts` (one for each) unless that is empty. A
  /// view where the storage allows, so it must not outlive the data.
  virtual MatrixPtr select(const Indices& columns, const Vector& shifts, Threads& threads) const;
  /// `select` without shifts, where the first columns are those at the places `kept` of an `old`
  /// selection without shifts, which is given up.
  virtual MatrixPtr reselect(const Indices& columns, MatrixPtr old, const Indices& /*kept*/,
                             Threads& threads) const {
    old = nullptr;  // a copy is freed before the next is made
    return select(columns, {}, threads);
  }

 private:
  template <class Visit>
  void for_column(Index j, Visit visit) const {
    Column column;
    read_column(j, column);
    for (Index k = 0; const Index i : column.rows) visit(i, column.values[k++]);
  }

  Index rows_;
  Index cols_;
};

/// Some columns of a matrix, which must outlive it, less their shifts.
class ColumnSelection final : public Matrix {
 public:
  ColumnSelection(const Matrix& A, Indices columns, Vector shifts)
      : Matrix(A.rows(), std::ssize(columns)),
        A_(A),
        columns_(std::move(columns)),
        shifts_(shifts.size() > 0 ? std::move(shifts) : Vector::Zero(cols())) {}

  void read_column(Index j, Column& column) const override {
    if (shifts_[j] == 0) return A_.read_column(columns_[j], column);
    column.rows = all_indices(rows());
    column.values.assign(rows(), -shifts_[j]);
    A_.add_column(columns_[j], 1, nullptr, column.values.data());
  }

  Index stored(Index j) const override { return shifts_[j] == 0 ? A_.stored(columns_[j]) : rows(); }
  double dot(Index j, const double* v) const override {
    return shifts_[j] == 0 ? A_.dot(columns_[j], v) : Matrix::dot(j, v);
  }
  void add_column(Index j, double step, const double* weights, double* v) const override {
    if (shifts_[j] == 0) return A_.add_column(columns_[j], step, weights, v);
    Matrix::add_column(j, step, weights, v);
  }

  MatrixPtr select(const Indices& columns, const Vector& shifts,
                   Threads& /*threads*/) const override {
    Indices sources = columns;
    for (Index& j : sources) j = columns_[j];
    Vector both = gather(shifts_, columns);
    if (shifts.size() > 0) both += shifts;
    return std::make_shared<ColumnSelection>(A_, std::move(sources), std::move(both));
  }

 private:
  const Matrix& A_;
  Indices columns_;
  Vector shifts_;
};

inline MatrixPtr Matrix::select(const Indices& columns, const Vector& shifts,
                                Threads& /*threads*/) const {
  return std::make_shared<ColumnSelection>(*this, columns, shifts);
}

/// Throws for the first NaN or infinity. Only columns whose `summary` (any sum over their entries)
/// is not finite are read.
inline void require_finite(const char* name, const Matrix& A, const VectorView& summary) {
  if (std::isfinite(summary.sum())) return;
  Column column;
  for (Index j = 0; j < A.cols(); ++j) {
    if (std::isfinite(summary[j])) continue;
    A.read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      require(std::isfinite(column.values[k]), name, "[", column.rows[k], ", ", j, "] is ",
              column.values[k], "; every entry must be finite: drop or impute it");
    }
  }
}

inline void require_finite(const char* name, const Matrix& A) {
  Threads serial;
  require_finite(name, A, A.multiply_transposed(Vector::Zero(A.rows()), serial));
}

}  // namespace southwell::detail
