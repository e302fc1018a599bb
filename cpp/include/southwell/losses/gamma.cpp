#include "southwell/losses/gamma.hpp"

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Gamma::Gamma(const Vector& y, const Vector& sample_weight)
    : Loss(mean_weights(y, sample_weight)), log_y_(y.array().log()) {
  require_each("y", y, [](double value) { return value > 0; }, "the Gamma loss needs y above 0");
}

SOUTHWELL_INLINE void Gamma::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  const Batch d = rows.of(log_y_) - z;
  out.curvature = exp(d);
  out.value = exp_remainder(d, out.curvature);
  out.slope = -(out.value + d);
}

SOUTHWELL_INLINE Batch Gamma::conjugates(const Rows& rows, const Batch& s) const {
  return s * (rows.of(log_y_) + 1) + (1 - s) * log1p((-s).max(epsilon / 2 - 1));
}

SOUTHWELL_INLINE Vector Gamma::observed() const {
  return log_y_.unaryExpr([](double value) { return std::exp(value); });
}

}  // namespace southwell::detail
