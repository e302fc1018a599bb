#pragma once

// Reading a matrix entry by entry.

#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

Index stored_entries(const Matrix& A);

/// Whether dense storage would serve a matrix with so many entries better.
inline bool is_mostly_filled(Index entries, Index rows, Index cols) {
  return 4 * static_cast<double>(entries) >= static_cast<double>(rows) * static_cast<double>(cols);
}

inline bool is_mostly_filled(const Matrix& A) {
  return is_mostly_filled(stored_entries(A), A.rows(), A.cols());
}

/// Calls visit(i, j, a_ij) on the stored entries, column by column.
template <class Visit>
void for_entries(const Matrix& A, Threads& threads, Visit visit) {
  Column column;
  for (Index j = 0; j < A.cols(); ++j) {
    A.read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) visit(column.rows[k], j, column.values[k]);
    threads.spend(cost::visit * static_cast<double>(column.rows.size() + 1));
  }
}

/// The same without the stored zeros.
template <class Visit>
void for_nonzeros(const Matrix& A, Threads& threads, Visit visit) {
  for_entries(A, threads, [&](Index i, Index j, double value) {
    if (value != 0) visit(i, j, value);
  });
}

/// Refuses a matrix that is not zero, yet has no entry whose square is within range.
void require_squarable(const char* name, const Matrix& A);

/// |A|' |v|, the size of the terms of each entry of A' v.
Vector term_sizes(const Matrix& A, const Vector& v, Threads& threads);

}  // namespace southwell::detail
