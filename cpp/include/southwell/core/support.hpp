#pragma once

#include <cmath>

#include "southwell/core/rounding.hpp"

namespace southwell::detail {

/// The support function of a box along a vector: the sum over its entries of max(s v), with s in
/// that entry's range. Rays and Farkas multipliers are proofs when such a sum is negative.
struct Support {
  CompensatedSum sum{};
  double size = 0;      // of the terms of the sum
  double rounding = 0;  // what the entries that count as 0 might have added

  static double term(const Interval& range, double v) {
    return v == 0 ? 0 : v * (v > 0 ? range.upper : range.lower);
  }

  void add(const Interval& range, double v) {
    sum.add(term(range, v));
    size += std::abs(term(range, v));
  }

  /// For an entry v that is a sum of terms of total size `terms`, and so counts as 0 if they
  /// cancel. `typical` is a plausible size of s.
  void add(const Interval& range, double v, double terms, double typical) {
    if (!(std::abs(v) <= data_rounding * terms)) return add(range, v);
    rounding += std::abs(v * typical);
  }

  /// The ranges are data too. The typical sizes are only a guess, hence the wide margin on them.
  bool is_negative() const { return -sum.value() > data_rounding * size + 1e4 * rounding; }
};

}  // namespace southwell::detail
