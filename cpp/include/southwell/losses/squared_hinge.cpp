#include "southwell/losses/squared_hinge.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void SquaredHinge::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  out.resize(rows.count);
  const Batch signs = rows.of(signs_);
  for (Index k = 0; k < rows.count; ++k) {
    const double shortfall = std::max(1 - signs[k] * z[k], 0.0);
    out.value[k] = square(shortfall);
    out.slope[k] = -2 * signs[k] * shortfall;
    out.curvature[k] = signs[k] * z[k] <= 1 ? 2 : 0;
  }
}

SOUTHWELL_INLINE Batch SquaredHinge::conjugates(const Rows& rows, const Batch& s) const {
  return s * (0.25 * s + rows.of(signs_));
}

SOUTHWELL_INLINE Interval SquaredHinge::slopes(Index row) const {
  return signs_[row] > 0 ? Interval{-infinity, 0} : Interval{0, infinity};
}

SOUTHWELL_INLINE double SquaredHinge::best_shift(const Vector& z) const {
  return weights().dot(signs_ - z);
}

}  // namespace southwell::detail
