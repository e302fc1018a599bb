#pragma once

#include "southwell/core/options.hpp"
#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

struct DualCertificate : Certificate {
  /// The dual point behind the gap, an entry for each row. Empty if there is no gap, or the rows
  /// are on a cluster.
  Vector dual{};
};

/// The objective, gap and residual of any point. Outside the bounds, objective and gap are
/// infinite.
///
/// The gradient at a point is often a poor dual point. So the default method runs on from x until
/// its dual bound puts the gap within a factor of two of the true error, which can take as long as
/// a solve. `options` limits that work; the gap is a true bound wherever it stops.
DualCertificate certify(const Problem& problem, const Vector& x, double intercept = 0,
                        Options options = {});

}  // namespace southwell::detail
