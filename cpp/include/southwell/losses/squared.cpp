#include "southwell/losses/squared.hpp"

#include <memory>
#include <utility>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Squared::Squared(Vector y, const Vector& sample_weight)
    : Loss(mean_weights(y, sample_weight)), y_(std::move(y)) {
  require_squarable(y_);
}

SOUTHWELL_INLINE void Squared::require_squarable(const Vector& y) {
  require_each(
      "y", y, [](double value) { return std::abs(value) < 1e140; },
      "that is too large to be squared: rescale y");
  const double largest = y.cwiseAbs().maxCoeff();
  require(largest == 0 || largest > 1e-140, "y is at most ", largest,
          " in size, too small to be squared: rescale it");
}

SOUTHWELL_INLINE void Squared::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  out.slope = z - rows.of(y_);
  out.value = 0.5 * out.slope.square();
  out.curvature.setOnes(rows.count);
}

SOUTHWELL_INLINE Batch Squared::conjugates(const Rows& rows, const Batch& s) const {
  return s * (0.5 * s + rows.of(y_));
}

SOUTHWELL_INLINE Batch Squared::tilted_conjugates(const Rows& rows, const Batch& s,
                                                  const Batch& z) const {
  return tilted_squares(s, rows.of(y_), z);
}

SOUTHWELL_INLINE LossPtr Squared::with_target(Vector y) const {
  return std::make_shared<Squared>(std::move(y), weights());
}

SOUTHWELL_INLINE double Squared::best_shift(const Vector& z) const { return weights().dot(y_ - z); }

}  // namespace southwell::detail
