#include "southwell/losses/interval_distance.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE IntervalDistance::IntervalDistance(Vector lower, Vector upper, Vector weights)
    : Loss(std::move(weights)),
      lower_(std::move(lower)),
      upper_(std::move(upper)),
      quadratic_(lower_ == upper_) {}

SOUTHWELL_INLINE IntervalDistance::IntervalDistance(const Vector& target)
    : Loss(Vector::Ones(target.size())), lower_(target), upper_(target), quadratic_(true) {}

SOUTHWELL_INLINE void IntervalDistance::terms(const Rows& rows, const Batch& z,
                                              LossTerms& out) const {
  const Batch lower = rows.of(lower_);
  out.slope = z - lower;
  out.curvature.setOnes(rows.count);
  if (!quadratic_) {
    const Batch upper = rows.of(upper_);
    for (Index k = 0; k < rows.count; ++k) {
      out.slope[k] = z[k] - Interval{lower[k], upper[k]}.clip(z[k]);
      if (lower[k] < z[k] && z[k] < upper[k]) out.curvature[k] = 0;
    }
  }
  out.value = 0.5 * out.slope.square();
}

SOUTHWELL_INLINE Batch IntervalDistance::conjugates(const Rows& rows, const Batch& s) const {
  Batch values = rows.of(lower_);
  const Batch upper = rows.of(upper_);
  for (Index k = 0; k < rows.count; ++k) {
    const double end = s[k] > 0 ? upper[k] : values[k];
    values[k] = s[k] == 0 ? 0 : s[k] * (0.5 * s[k] + end);
  }
  return values;
}

SOUTHWELL_INLINE Batch IntervalDistance::tilted_conjugates(const Rows& rows, const Batch& s,
                                                           const Batch& z) const {
  return quadratic_ ? tilted_squares(s, rows.of(lower_), z) : Loss::tilted_conjugates(rows, s, z);
}

}  // namespace southwell::detail
