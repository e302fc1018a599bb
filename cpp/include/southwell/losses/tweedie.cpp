#include "southwell/losses/tweedie.hpp"

#include <utility>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Tweedie::Tweedie(Vector y, const Vector& sample_weight, double power)
    : Loss(mean_weights(y, sample_weight)),
      y_(std::move(y)),
      a_(2 - power),
      b_(power - 1),
      log_unit_(y_),
      scale_(y_) {
  require(
      std::isfinite(power) && (power <= 0 || power > 1) && power != 2, "power is ", power,
      "; no Tweedie distribution has a power between 0 and 1, and 1 and 2 are Poisson and Gamma");
  require_each(
      "y", y_, [&](double value) { return power <= 0 || value > 0 || (value == 0 && power < 2); },
      "y must be at least 0 for a power between 1 and 2, and above 0 for a higher one");
  for (Index i = 0; i < size(); ++i) {
    log_unit_[i] = y_[i] > 0 ? std::log(y_[i]) : 0;
    scale_[i] = std::exp(a_ * log_unit_[i]);
  }
}

SOUTHWELL_INLINE void Tweedie::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  const Batch y = rows.of(y_), scale = rows.of(scale_), d = z - rows.of(log_unit_);
  const Batch rising = exp(a_ * d), falling = exp(-b_ * d);
  const Batch first = exp_remainder(a_ * d, rising), second = exp_remainder(-b_ * d, falling);
  out.resize(rows.count);
  for (Index k = 0; k < rows.count; ++k) {
    const double data_term = y[k] > 0 ? falling[k] : y[k] == 0 ? 0 : y[k] * falling[k];
    out.value[k] =
        scale[k] * (y[k] > 0 ? first[k] / a_ + second[k] / b_ : rising[k] / a_ + data_term / b_);
    out.slope[k] = scale[k] * (rising[k] - data_term);
    // Where it is not convex, the expected curvature stands in (Fisher scoring).
    out.curvature[k] = scale[k] * (has_conjugate() ? a_ * rising[k] + b_ * data_term : rising[k]);
  }
}

SOUTHWELL_INLINE Batch Tweedie::conjugates(const Rows& rows, const Batch& s) const {
  const Batch y = rows.of(y_), scale = rows.of(scale_), log_unit = rows.of(log_unit_);
  // Rows with y = 0, which are often most, have a closed form.
  Batch z = log(s.max(std::numeric_limits<double>::min())) / a_, others((y > 0).count());
  for (Index k = 0, next = 0; k < rows.count; ++k) {
    if (y[k] > 0) others[next++] = s[k] / scale[k];
  }
  if (others.size() > 0) others = matching_slope(others);
  for (Index k = 0, next = 0; k < rows.count; ++k) {
    if (y[k] > 0) z[k] = others[next++] + log_unit[k];
  }
  LossTerms there;
  terms(rows, z, there);
  return s * z - there.value;
}

SOUTHWELL_INLINE double Tweedie::best_shift(const Vector& z) const {
  const double mean = weights().dot(y_);
  return (mean > 0 ? std::log(mean) : 0) - log_mean_exp(z);
}

SOUTHWELL_INLINE Batch Tweedie::matching_slope(const Batch& t) const {
  const Batch sign = t.sign(), size = t.abs();
  const Batch a = 0.5 + sign * (a_ - 0.5), b = 1 - a;
  Batch d = Batch::Zero(t.size());
  for (int count = 0; count < 100; ++count) {
    const Batch tail = exp(-b * d), sum = size + tail;
    const Batch step = (log(sum) - a * d) / (a + b * tail / sum);
    d += step;
    if (!(step.maxCoeff() > 1e-9)) break;
  }
  return sign * d;
}

}  // namespace southwell::detail
