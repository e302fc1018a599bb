#include "southwell/balancing/distances.hpp"

#include <utility>

#include "southwell/programs/conjugate_costs.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE LinearConjugate::LinearConjugate(Vector base, PerCoordinate lower,
                                                  PerCoordinate upper)
    : Loss(base.cwiseSign()),
      base_(std::move(base)),
      lower_(std::move(lower)),
      upper_(std::move(upper)) {}

SOUTHWELL_INLINE void LinearConjugate::terms(const Rows& rows, const Batch& z,
                                             LossTerms& out) const {
  out.resize(rows.count);
  for (Index k = 0; k < rows.count; ++k) {
    const Index i = rows.index(k);
    const double free = base_[i] * (1 - z[k]), y = Interval{lower_[i], upper_[i]}.clip(free);
    out.value[k] = -z[k] * y - square(y - base_[i]) / (2 * base_[i]);
    out.slope[k] = -y;
    out.curvature[k] = (y == free ? 1 : clipped_curvature) * base_[i];
  }
}

SOUTHWELL_INLINE LogitConjugate::LogitConjugate(const Vector& base, const PerCoordinate& lower,
                                                const PerCoordinate& upper)
    : Loss(base.cwiseSign()),
      lower_(Vector::Zero(size())),
      width_(Vector::Ones(size())),
      rate_(width_),
      odds_(lower_),
      at_zero_(lower_) {
  for (Index i = 0; i < size(); ++i) {
    if (base[i] == 0) continue;
    const double below = base[i] - lower[i], above = upper[i] - base[i];
    lower_[i] = lower[i];
    width_[i] = upper[i] - lower[i];
    rate_[i] = base[i] / below * width_[i] / above;
    odds_[i] = std::log(below / above);
    at_zero_[i] = std::log1p(below / above);
  }
}

SOUTHWELL_INLINE void LogitConjugate::terms(const Rows& rows, const Batch& z,
                                            LossTerms& out) const {
  const Batch lower = rows.of(lower_), width = rows.of(width_), rate = rows.of(rate_);
  const Batch odds = rows.of(odds_) - rate * z, lesser = exp(-odds.abs());
  const Batch larger = 1 / (1 + lesser), share = (odds > 0).select(larger, lesser * larger);
  out.value = width / rate * (odds.max(0.0) + log1p(lesser) - rows.of(at_zero_)) - lower * z;
  out.slope = -lower - width * share;
  out.curvature = width * rate * (lesser * larger.square()).max(1e-3 * clipped_curvature);
}

}  // namespace southwell::detail
