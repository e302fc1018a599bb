#pragma once

#include <functional>

#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// The moments of the listed columns less `shifts` (which may be empty); of all if none is listed.
Moments measure_columns(const Matrix& A, const Vector& weights, const Indices& listed,
                        const Vector& shifts, Threads& threads);

/// A vector, and A' times it.
struct Product {
  Vector vector, products{};
};

/// Weighted means and spreads of the columns, accurate however far they are from centred.
struct ColumnStatistics {
  /// `measure_columns` for (listed, shifts), with the weights times a factor.
  using Measure = std::function<Moments(const Indices&, const Vector&, double)>;

  /// sqrt(sum_i w_i a_ij^2), after any shift.
  Vector norms{};
  /// sum_i w_i a_ij, after any shift. Empty unless measured with `centre`.
  Vector sums{};
  /// The mean of each column so far from centred that products with it would cancel, and 0 for the
  /// others. Empty if there is no such column.
  Vector shifts{};

  /// The standard deviations, with 1 for a constant column. `total` is the sum of the weights.
  Vector scales(double total) const;

  /// `total` is the sum of the weights. Refuses columns whose squares leave the range of a double;
  /// the `empty` ones that `may_be_nonzero` denies are not looked at twice.
  static ColumnStatistics of(const Measure& measure, double total, bool centre, Index empty,
                             const std::function<bool(Index)>& may_be_nonzero);

  /// Also refuses entries that are not finite, and completes any `probe` on the way.
  static ColumnStatistics of(const Matrix& A, const Vector& weights, bool centre, Threads& threads,
                             Product* probe = nullptr);
};

}  // namespace southwell::detail
