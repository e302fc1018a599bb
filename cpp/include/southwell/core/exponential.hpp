#pragma once

#include <bit>
#include <cstdint>
#include <numbers>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// exp(x) for |x| < 700, to two ulps. It vectorises, and needs neither a division nor checks.
EIGEN_ALWAYS_INLINE double moderate_exp(double x) {
  constexpr double rounder = 0x1.8p52;  // adding it leaves the nearest integer in the last bits
  constexpr double log_two = 0x1.62e42feep-1, rest_of_log_two = 0x1.a39ef35793c76p-33;
  const double shifted = x * std::numbers::log2e + rounder, k = shifted - rounder;
  const double r = (x - k * log_two) - k * rest_of_log_two, rr = r * r;
  const double even =
      1. / 2 +
      rr * (1. / 24 +
            rr * (1. / 720 + rr * (1. / 40320 + rr * (1. / 3628800 + rr * (1. / 479001600)))));
  const double odd =
      1. / 6 + rr * (1. / 120 + rr * (1. / 5040 + rr * (1. / 362880 + rr * (1. / 39916800))));
  const double scale = std::bit_cast<double>((std::bit_cast<std::uint64_t>(shifted) + 1023) << 52U);
  return scale * (1 + (r + rr * (even + r * odd)));
}

}  // namespace southwell::detail
