#pragma once

// What matrix scaling and N-way fitting share.

#include <string>

#include "southwell/core/support.hpp"
#include "southwell/programs/dual_result.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// The certificate of a scaled table under the cost sum x log(x / base), from its margins alone.
/// The vectors list all margins in turn, and `surplus` is the table's total less the target's.
inline Answer scaling_certificate(const Vector& log_scalings, const Vector& sums,
                                  const Vector& targets, double surplus) {
  Answer point{{0, surplus}, {}, 0, 0};
  point.merit = 0;  // the dual only rises
  double size = 0;
  for (Index j = 0; j < sums.size(); ++j) {
    if (targets[j] == 0) continue;
    point.objective += log_scalings[j] * sums[j];
    point.gap += log_scalings[j] * (sums[j] - targets[j]);
    point.residual = std::max(point.residual, std::abs(sums[j] - targets[j]));
    size += (1 + std::abs(log_scalings[j])) * sums[j];
  }
  point.gap = std::abs(point.gap) + 16 * epsilon * size;
  return point;
}

/// Checks multipliers of 1 on the `needy` targets and -1 on the `giving` ones, where every cell
/// that counts towards the first counts towards the second.
inline bool needs_more(const VectorView& needy, const VectorView& giving) {
  Support farkas;
  for (const double target : needy) farkas.add({target, target}, -1);
  for (const double target : giving) farkas.add({target, target}, 1);
  return farkas.is_negative();
}

/// The same where the cells are the same.
inline bool contradict(const VectorView& first, const VectorView& second) {
  return needs_more(first, second) || needs_more(second, first);
}

/// Whether totals differ by too much for margins to come within `tol`.
inline bool totals_differ(double difference, double total, double tol) {
  return std::abs(difference) > std::max(0.5 * tol, 1e-13) * total;
}

inline std::string different_totals(const std::string& first, double first_total,
                                    const std::string& second, double second_total) {
  return text("No solution exists: the targets for ", first, " sum to ", in_full(first_total),
              ", but those for ", second, " sum to ", in_full(second_total),
              ". Rescale one of them.");
}

}  // namespace southwell::detail
