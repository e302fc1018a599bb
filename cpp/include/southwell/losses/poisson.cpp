#include "southwell/losses/poisson.hpp"

#include <utility>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Poisson::Poisson(Vector y, const Vector& sample_weight)
    : Loss(mean_weights(y, sample_weight)), y_(std::move(y)), log_unit_(y_.size()) {
  require_each("y", y_, [](double count) { return count >= 0; }, "counts must be at least 0");
  // The ratio of a mean to a subnormal count would overflow. No objective can see this floor.
  const double least = 1e-200 * y_.maxCoeff();
  for (double& count : y_) count = count > 0 ? std::max(count, least) : 0;
  for (Index start = 0; start < size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, size() - start)};
    log_unit_.segment(start, rows.count) = log(units(rows.of(y_))).matrix();
  }
}

SOUTHWELL_INLINE void Poisson::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  Batch counts, logs;
  const double* __restrict y = rows.in(y_, counts);
  const Batch d = z - Batch::Map(rows.in(log_unit_, logs), rows.count), ratio = exp(d);
  out.resize(rows.count);
  for (Index k = 0; k < rows.count; ++k) {
    const double counted = y[k] * exp_remainder(d[k], ratio[k]), uncounted = ratio[k];
    const double mean = (y[k] > 0 ? y[k] : 1) * ratio[k];
    out.value[k] = y[k] > 0 ? counted : uncounted;
    out.slope[k] = mean - y[k];
    out.curvature[k] = mean;
  }
}

SOUTHWELL_INLINE Batch Poisson::conjugates(const Rows& rows, const Batch& s) const {
  const Batch y = rows.of(y_), unit = units(y), mean = y + s;
  // The log of mean / unit; where y > 0 a correction restores what the quotient rounded away.
  const Batch ratio = (mean / unit).max(std::numeric_limits<double>::min());
  const Batch correction = y * (s / unit - (ratio - 1));
  return mean * log(ratio) + correction + s * (rows.of(log_unit_) - 1);
}

SOUTHWELL_INLINE double Poisson::best_shift(const Vector& z) const {
  const double mean = weights().dot(y_);
  return (mean > 0 ? std::log(mean) : 0) - log_mean_exp(z);
}

SOUTHWELL_INLINE Batch Poisson::units(Batch y) {
  for (Index k = 0; k < y.size(); ++k) y[k] = y[k] > 0 ? y[k] : 1;
  return y;
}

}  // namespace southwell::detail
