#include "southwell/losses/logistic.hpp"

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Logistic::Logistic(const Vector& y, const Vector& sample_weight)
    : Loss(mean_weights(y, sample_weight)), y_(y) {
  const bool is_signed = y.minCoeff() < 0;
  require_each(
      "y", y, [&](double share) { return is_signed ? std::abs(share) == 1 : share <= 1; },
      "the labels must be 0 and 1, or -1 and +1, or proportions from 0 to 1");
  y_ = y_.cwiseMax(0);
}

SOUTHWELL_INLINE void Logistic::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  Batch labels;
  const double* __restrict y = rows.in(y_, labels);
  const Batch all_odds = exp(-z.abs());
  out.resize(rows.count);
  for (Index k = 0; k < rows.count; ++k) {
    const double odds = all_odds[k], larger = 1 / (1 + odds), rest = 1 - y[k];
    const double unlikely = z[k] > 0 ? rest : y[k];  // the share of the less likely outcome
    const double linear = unlikely * std::abs(z[k]);
    out.value[k] = log1p_of_fraction(odds) + (unlikely > 0 ? linear : 0);
    out.slope[k] = larger * (rest * (z[k] > 0 ? 1 : odds) - y[k] * (z[k] > 0 ? odds : 1));
    out.curvature[k] = odds * larger * larger;
  }
}

SOUTHWELL_INLINE Batch Logistic::conjugates(const Rows& rows, const Batch& s) const {
  const Batch y = rows.of(y_), p = (y + s).min((1 - y) - s);  // the entropy is symmetric
  return p * log(p.max(std::numeric_limits<double>::min())) + (1 - p) * log1p(-p);
}

SOUTHWELL_INLINE double Logistic::best_shift(const Vector& z) const {
  const double mean = 2 * weights().dot(y_) - total_weight();
  return std::abs(mean) < 1 - 1e-12 ? 2 * std::atanh(mean) - weights().dot(z) : 0;
}

}  // namespace southwell::detail
