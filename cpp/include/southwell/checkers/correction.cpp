#include "southwell/checkers/correction.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "southwell/matrix/builder.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Correction::Correction(MatrixPtr B, const Vector& weights, Triangle triangle,
                                        Threads& threads)
    : B_(std::move(B)),
      weights_(weights),
      triangle_(std::move(triangle)),
      core_(core_matrix(threads)),
      basis_(ColumnBasis::of(core_, gather(weights, triangle_.core_rows), threads)),
      is_solved_(B_->cols()),
      image_(Vector::Zero(B_->rows())) {
  for (const Index j : triangle_.columns) is_solved_[j] = true;
  for (const Index k : basis_.independent()) is_solved_[triangle_.core_columns[k]] = true;
}

SOUTHWELL_INLINE bool Correction::accept_null(Index place, Column t, const Vector& counted) {
  Indices touched;
  Column column;
  bool has_part = false, is_alone = !is_solved_[place];
  for (Index e = 0; const Index j : t.rows) {
    const double weight = t.values[e++];
    has_part |= j == place && weight == 1;
    is_alone &= j == place ? weight == 1 : is_solved_[j];
    B_->read_column(j, column);
    for (Index k = 0; const Index i : column.rows) {
      if (image_.sizes[i] == 0) touched.push_back(i);
      image_.add(i, column.values[k++], weight);
    }
  }
  double squares = 0, squared_sizes = 0;
  for (const Index i : touched) {
    squares += counted[i] *
               square(std::exchange(image_.values[i], 0) + std::exchange(image_.remainders[i], 0));
    squared_sizes += counted[i] * square(std::exchange(image_.sizes[i], 0));
  }
  const bool vanishes = has_part && is_alone && std::isfinite(squares) &&
                        BasisGram::noise_of(squares, squared_sizes) >= 1;
  if (vanishes) null_vectors_[place] = std::move(t);
  return vanishes;
}

SOUTHWELL_INLINE double Correction::radius(const Vector& sizes) const {
  const Index accounted = std::ranges::count(is_solved_, true) + std::ssize(null_vectors_);
  if (!basis_.is_found() || accounted != B_->cols()) return infinity;
  // A row that is still to be set must have no part in a column that is done.
  std::vector<bool> is_pending(B_->rows());
  for (const Indices* rows : {&triangle_.rows, &triangle_.core_rows}) {
    for (const Index i : *rows) {
      if (is_pending[i]) return infinity;
      is_pending[i] = true;
    }
  }
  Vector v = Vector::Zero(triangle_.rows.empty() ? 0 : B_->rows());  // bounds on its entries
  Column column;
  double squares = 0;
  for (Index place = std::ssize(triangle_.rows) - 1; place >= 0; --place) {
    const Index own = triangle_.rows[place];
    double sum = sizes[triangle_.columns[place]], pivot = 0;
    is_pending[own] = false;
    B_->read_column(triangle_.columns[place], column);
    for (Index k = 0; const Index i : column.rows) {
      const double entry = std::abs(column.values[k++]);
      if (entry != 0 && is_pending[i]) return infinity;
      (i == own ? pivot : sum) += i == own ? entry : entry * v[i];
    }
    v[own] = sum / pivot;
    squares += square(v[own]) / weights_[own];
  }
  Vector left = gather(sizes, triangle_.core_columns);
  for (Index place = 0; v.size() > 0 && place < left.size(); ++place) {
    B_->read_column(triangle_.core_columns[place], column);
    for (Index k = 0; const Index i : column.rows)
      left[place] += std::abs(column.values[k++]) * v[i];
  }
  // These sums have terms of one sign, so a hundredth covers their rounding.
  const double radius =
      1.01 * std::sqrt(squares + square(basis_.inverse_norm(basis_.combinations().spread(left))));
  return std::isnan(radius) ? infinity : radius;
}

SOUTHWELL_INLINE MatrixPtr Correction::core_matrix(Threads& threads) const {
  const auto& [columns, rows, core_columns, core_rows] = triangle_;
  if (core_rows == all_indices(B_->rows())) return B_->select(core_columns, {}, threads);
  Indices places(B_->rows(), -1);
  for (Index k = 0; const Index i : core_rows) places[i] = k++;
  SparseLines core;
  Column column;
  for (const Index j : core_columns) {
    B_->read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      if (places[column.rows[k]] >= 0) core.add(places[column.rows[k]], column.values[k]);
    }
    core.close_line();
  }
  return std::move(core).as_columns(std::ssize(core_rows));
}

}  // namespace southwell::detail
