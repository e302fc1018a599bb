#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Index stored_entries(const Matrix& A) {
  Index count = 0;
  for (Index j = 0; j < A.cols(); ++j) count += A.stored(j);
  return count;
}

SOUTHWELL_INLINE void require_squarable(const char* name, const Matrix& A) {
  double largest = 0;
  Column column;
  for (Index j = 0; j < A.cols() && largest <= 1e-140; ++j) {
    A.read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k)
      largest = std::max(largest, std::abs(column.values[k]));
  }
  require(largest == 0 || largest > 1e-140, Mention{name}, " is at most ", largest,
          " in size, too small to be squared: rescale it");
}

SOUTHWELL_INLINE Vector term_sizes(const Matrix& A, const Vector& v, Threads& threads) {
  Vector sizes(A.cols());
  threads.for_ranges(A.cols(), 256, 3 * A.pass_cost(), [&](Index start, Index count) {
    Column column;
    for (Index j = start; j < start + count; ++j) {
      A.read_column(j, column);
      const Index stored = std::ssize(column.rows);
      for (Index k = 0; k < stored; ++k) column.values[k] *= v[column.rows[k]];
      sizes[j] = Eigen::Map<const Vector>(column.values.data(), stored).lpNorm<1>();
    }
  });
  return sizes;
}

}  // namespace southwell::detail
