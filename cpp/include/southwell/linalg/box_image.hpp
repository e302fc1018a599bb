#pragma once

#include <vector>

#include "southwell/core/support.hpp"
#include "southwell/matrix/compensated.hpp"

namespace southwell::detail {

/// A box for the entries of M y.
struct BoxImage {
  MatrixPtr M;
  std::vector<Interval> ranges;
  /// A plausible point of the box; see `Support`.
  Vector typical;

  /// Adds the support function of the box along M y.
  void add_to(Support& support, const Vector& y, Threads& threads) const {
    const CompensatedProduct moves = compensated_multiply(*M, y, threads);
    for (Index i = 0; i < M->rows(); ++i)
      support.add(ranges[i], moves.values[i], moves.sizes[i], typical[i]);
  }
};

}  // namespace southwell::detail
