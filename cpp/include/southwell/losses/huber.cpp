#include "southwell/losses/huber.hpp"

#include <utility>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Huber::Huber(Vector y, const Vector& sample_weight, double delta)
    : Loss(mean_weights(y, sample_weight)), y_(std::move(y)), delta_(delta) {
  require(delta > 0 && delta < infinity, "delta is ", delta, "; it must be finite and above 0");
}

SOUTHWELL_INLINE void Huber::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  out.resize(rows.count);
  const Batch y = rows.of(y_);
  for (Index k = 0; k < rows.count; ++k) {
    const double r = z[k] - y[k], slope = Interval{-delta_, delta_}.clip(r);
    out.value[k] = slope * (r - 0.5 * slope);
    out.slope[k] = slope;
    out.curvature[k] = slope == r ? 1 : 0;
  }
}

SOUTHWELL_INLINE Batch Huber::conjugates(const Rows& rows, const Batch& s) const {
  return s * (0.5 * s + rows.of(y_));
}

SOUTHWELL_INLINE Batch Huber::tilted_conjugates(const Rows& rows, const Batch& s,
                                                const Batch& z) const {
  return tilted_squares(s, rows.of(y_), z);
}

SOUTHWELL_INLINE double Huber::best_shift(const Vector& z) const {
  Vector r = y_ - z;
  std::nth_element(r.data(), r.data() + r.size() / 2, r.data() + r.size());
  return r[r.size() / 2];
}

}  // namespace southwell::detail
