#include "southwell/losses/negative_binomial.hpp"

#include <utility>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE NegativeBinomial::NegativeBinomial(Vector y, const Vector& sample_weight,
                                                    double theta)
    : Loss(mean_weights(y, sample_weight)), y_(std::move(y)), theta_(theta) {
  require_each("y", y_, [](double count) { return count >= 0; }, "counts must be at least 0");
  require(theta >= 1e-100 && theta <= 1e100, "theta is ", theta,
          "; it must be from 1e-100 to 1e100. An infinite one is the Poisson loss");
  // As for the Poisson loss.
  const double least = 1e-200 * y_.maxCoeff();
  for (double& count : y_) count = count > 0 ? std::max(count, least) : 0;
  log_unit_ = y_.unaryExpr([&](double count) { return std::log(count > 0 ? count : theta); });
}

SOUTHWELL_INLINE void NegativeBinomial::terms(const Rows& rows, const Batch& z,
                                              LossTerms& out) const {
  constexpr double largest = 700;  // beyond it exp overflows, and the loss is linear
  const Batch y = rows.of(y_), d = z - rows.of(log_unit_), total = y + theta_;
  const Batch p = y / total, q = theta_ / total;
  const Batch down = -p * d, up = q * d, beyond = (down.max(up) - largest).max(0.0);
  const Batch fall = exp(down - beyond), rise = exp(up - beyond);
  const Batch stay = q * fall, leave = (y > 0).select(p, 1.0) * rise;
  const Batch excess = q * exp_remainder(down, fall) + p * exp_remainder(up, rise);
  const Batch sum = stay + leave;
  out.value = total * (beyond + log1p((beyond > 0).select(sum - 1, (y > 0).select(excess, rise))));
  out.slope = (theta_ * (leave / sum) - y * (stay / sum));
  out.curvature = total * (leave / sum) * (stay / sum);
}

SOUTHWELL_INLINE Batch NegativeBinomial::conjugates(const Rows& rows, const Batch& s) const {
  const Batch y = rows.of(y_), unit = (y > 0).select(y, theta_), mean = y + s;
  // The log of mean / unit; where y > 0 a correction restores what the quotient rounded away.
  const Batch ratio = (mean / unit).max(std::numeric_limits<double>::min());
  return mean * log(ratio) + y * (s / unit - (ratio - 1)) + s * rows.of(log_unit_) +
         (theta_ - s) * log1p((-s / theta_).max(epsilon / 2 - 1));
}

SOUTHWELL_INLINE Batch NegativeBinomial::tilted_conjugates(const Rows& rows, const Batch& s,
                                                           const Batch& z) const {
  return Loss::tilted_conjugates(rows, s, z) +
         8 * epsilon * s.abs() * (1 + rows.of(log_unit_).abs());
}

SOUTHWELL_INLINE StepPolicy NegativeBinomial::step_policy() const {
  StepPolicy policy = Loss::step_policy();
  policy.interpolating_width = 1;  // counts can be fitted exactly
  return policy;
}

SOUTHWELL_INLINE double NegativeBinomial::best_shift(const Vector& z) const {
  const double mean = weights().dot(y_);
  return (mean > 0 ? std::log(mean) : 0) - log_mean_exp(z);
}

}  // namespace southwell::detail
