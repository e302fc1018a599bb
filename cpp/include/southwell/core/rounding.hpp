#pragma once

#include <cmath>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// A bound on the error of a sum of `count` products, in any order, as a share of the sum of their
/// sizes (Higham 2002, eq. 3.5).
inline double sum_error(Index count) { return 0.51 * epsilon * static_cast<double>(count); }

/// The one assumption behind every proof: terms that cancel to this share of their sizes, which is
/// the rounding that a few operations leave in the data, are taken to cancel exactly.
inline constexpr double data_rounding = 4 * epsilon;

/// The same for a column that is dropped as dependent, and for its linear term, each against its
/// own size: either may be small beside the terms that it was computed from.
inline constexpr double column_rounding = 64 * data_rounding;

/// high + low += term, where `low` takes what `high` rounds away (Knuth's two-sum).
inline void add_exactly(double term, double& high, double& low) {
  const double sum = high + term, part = sum - high;
  low += (high - (sum - part)) + (term - part);
  high = sum;
}

inline void add_product_exactly(double a, double b, double& high, double& low) {
  const double product = a * b;
  low += std::fma(a, b, -product);
  add_exactly(product, high, low);
}

/// A sum that is as accurate as if it ran in twice the precision (Ogita, Rump and Oishi 2005).
class CompensatedSum {
 public:
  void add(double term) { add_exactly(term, high_, low_); }
  void add(double a, double b) { add_product_exactly(a, b, high_, low_); }
  double value() const { return std::isfinite(high_) ? high_ + low_ : high_; }

 private:
  double high_ = 0, low_ = 0;
};

inline double compensated_sum(const VectorView& terms) {
  CompensatedSum sum;
  for (const double term : terms) sum.add(term);
  return sum.value();
}

inline double compensated_dot(const Vector& a, const Vector& b) {
  CompensatedSum sum;
  for (Index k = 0; k < a.size(); ++k) sum.add(a[k], b[k]);
  return sum.value();
}

}  // namespace southwell::detail
