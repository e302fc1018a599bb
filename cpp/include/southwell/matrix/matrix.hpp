#pragma once

#include <array>
#include <memory>
#include <vector>

#include "southwell/core/errors.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/core/threads.hpp"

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

inline Column nonzeros_of(const Vector& v) {
  Column column{nonzero_places(v), {}};
  for (const Index i : column.rows) column.values.push_back(v[i]);
  return column;
}

/// Sums of products, each as a value and what that rounds away. They are good to the square of
/// `sum_error` times the size of their terms.
struct CompensatedProduct {
  Vector values, sizes, remainders;

  /// Starts from `base`.
  explicit CompensatedProduct(Vector base = {});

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
  void normalise();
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
  virtual double pass_cost() const;
  /// The work of one entry of `gram`, on average.
  virtual double gram_entry_cost() const { return pass_cost() / static_cast<double>(cols() + 1); }
  /// Many columns of which no two share a row, if the storage knows of any.
  virtual Indices disjoint_columns() const { return {}; }
  /// The work of the whole Gram matrix but its entries between disjoint columns, where that is
  /// little more than for a part of it.
  virtual double gram_cost() const { return infinity; }
  /// Whether no working set would be much cheaper than all columns.
  bool has_cheap_gram() const;

  /// A' with fast columns, if that takes no copy.
  virtual const Matrix* transpose() const { return nullptr; }

  /// A hint that column j is read soon.
  virtual void prefetch(Index /*j*/) const {}
  /// a_j' v.
  virtual double dot(Index j, const double* v) const;
  /// a_j' (weights .* v).
  virtual double weighted_dot(Index j, const double* weights, const double* v) const;
  /// v += step * a_j, or step * weights .* a_j when `weights` is not null.
  virtual void add_column(Index j, double step, const double* weights, double* v) const;

  /// A x. Column-major storage skips the zeros of x.
  virtual Vector multiply(const VectorView& x, Threads& threads) const;
  /// A' v.
  virtual Vector multiply_transposed(const VectorView& v, Threads& threads) const;
  /// sums += A v, or A' v if `transposed`.
  virtual void add_compensated(const VectorView& v, bool transposed, CompensatedProduct& sums,
                               Threads& threads) const;

  /// A `probe` that is not empty gets its product in the same pass.
  virtual Moments moments(const VectorView& weights, const Vector& probe, Threads& threads) const;
  Moments moments(const VectorView& weights, Threads& threads) const {
    return moments(weights, Vector(), threads);
  }
  /// Columns `first` onwards of B' diag(weights) B, where B is the listed columns and weights >= 0.
  /// Only entries on and above the diagonal of the whole product are meaningful.
  virtual Dense gram(const Indices& columns, Index first, const VectorView& weights,
                     Threads& threads) const;

  /// The listed columns with fast access, less `shifts` (one for each) unless that is empty. A
  /// view where the storage allows, so it must not outlive the data.
  virtual MatrixPtr select(const Indices& columns, const Vector& shifts, Threads& threads) const;
  /// `select` without shifts, where the first columns are those at the places `kept` of an `old`
  /// selection without shifts, which is given up.
  virtual MatrixPtr reselect(const Indices& columns, MatrixPtr old, const Indices& kept,
                             Threads& threads) const;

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

/// Throws for the first NaN or infinity. Only columns whose `summary` (any sum over their entries)
/// is not finite are read.
void require_finite(const char* name, const Matrix& A, const VectorView& summary);

void require_finite(const char* name, const Matrix& A);

}  // namespace southwell::detail
