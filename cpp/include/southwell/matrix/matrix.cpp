#include "southwell/matrix/matrix.hpp"

#include <utility>

namespace southwell::detail {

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

SOUTHWELL_INLINE CompensatedProduct::CompensatedProduct(Vector base)
    : values(std::move(base)), sizes(values.cwiseAbs()), remainders(Vector::Zero(values.size())) {}

SOUTHWELL_INLINE void CompensatedProduct::normalise() {
  for (Index i = 0; i < values.size(); ++i) {
    const double rest = std::exchange(remainders[i], 0);
    if (std::isfinite(values[i])) add_exactly(rest, values[i], remainders[i]);
  }
}

SOUTHWELL_INLINE double Matrix::pass_cost() const {
  double work = 0;
  for (Index j = 0; j < cols(); ++j)
    work += cost::visit + cost::sparse * static_cast<double>(stored(j));
  return work;
}

SOUTHWELL_INLINE bool Matrix::has_cheap_gram() const {
  constexpr double passes = 8;
  const double work = gram_cost();
  return work < infinity && work <= passes * pass_cost();
}

SOUTHWELL_INLINE double Matrix::dot(Index j, const double* v) const {
  double sum = 0;
  for_column(j, [&](Index i, double entry) { sum += entry * v[i]; });
  return sum;
}

SOUTHWELL_INLINE double Matrix::weighted_dot(Index j, const double* weights,
                                             const double* v) const {
  double sum = 0;
  for_column(j, [&](Index i, double entry) { sum += entry * weights[i] * v[i]; });
  return sum;
}

SOUTHWELL_INLINE void Matrix::add_column(Index j, double step, const double* weights,
                                         double* v) const {
  for_column(j, [&](Index i, double entry) { v[i] += step * (weights ? weights[i] : 1) * entry; });
}

SOUTHWELL_INLINE Vector Matrix::multiply(const VectorView& x, Threads& threads) const {
  Vector out = Vector::Zero(rows());
  for (Index j = 0; j < cols(); ++j) {
    if (x[j] == 0) continue;
    add_column(j, x[j], nullptr, out.data());
    threads.spend(cost::sparse * static_cast<double>(stored(j)));
  }
  return out;
}

SOUTHWELL_INLINE Vector Matrix::multiply_transposed(const VectorView& v, Threads& threads) const {
  Vector out(cols());
  threads.for_each(cols(), pass_cost(), [&](Index j) { out[j] = dot(j, v.data()); });
  return out;
}

SOUTHWELL_INLINE void Matrix::add_compensated(const VectorView& v, bool transposed,
                                              CompensatedProduct& sums, Threads& threads) const {
  Column column;
  for (Index j = 0; j < cols(); ++j) {
    if (!transposed && v[j] == 0) continue;
    read_column(j, column);
    for (Index k = 0; const Index i : column.rows)
      sums.add(transposed ? j : i, column.values[k++], v[transposed ? i : j]);
    threads.spend(cost::compensated * static_cast<double>(column.rows.size()));
  }
}

SOUTHWELL_INLINE Moments Matrix::moments(const VectorView& weights, const Vector& probe,
                                         Threads& threads) const {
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

SOUTHWELL_INLINE Dense Matrix::gram(const Indices& columns, Index first, const VectorView& weights,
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

SOUTHWELL_INLINE MatrixPtr Matrix::reselect(const Indices& columns, MatrixPtr old,
                                            const Indices& /*kept*/, Threads& threads) const {
  old = nullptr;  // a copy is freed before the next is made
  return select(columns, {}, threads);
}

SOUTHWELL_INLINE MatrixPtr Matrix::select(const Indices& columns, const Vector& shifts,
                                          Threads& /*threads*/) const {
  return std::make_shared<ColumnSelection>(*this, columns, shifts);
}

SOUTHWELL_INLINE void require_finite(const char* name, const Matrix& A, const VectorView& summary) {
  if (std::isfinite(summary.sum())) return;
  Column column;
  for (Index j = 0; j < A.cols(); ++j) {
    if (std::isfinite(summary[j])) continue;
    A.read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      require(std::isfinite(column.values[k]), Mention{name, column.rows[k], j, column.values[k]},
              " is ", column.values[k], "; every entry must be finite: drop or impute it");
    }
  }
}

SOUTHWELL_INLINE void require_finite(const char* name, const Matrix& A) {
  Threads serial;
  require_finite(name, A, A.multiply_transposed(Vector::Zero(A.rows()), serial));
}

}  // namespace southwell::detail
