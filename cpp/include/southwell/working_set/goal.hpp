#pragma once

#include <cstdint>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// The default `max_iter` of the default method.
inline constexpr Index most_rounds = 1000;

/// What `tol` bounds.
enum class Stop : std::uint8_t {
  gap,       // the gap over |objective|; for a loss without a conjugate, the relative residual
  residual,  // the natural residual itself, as in the papers
};

/// What a solve is for.
struct Goal {
  Stop stop = Stop::gap;
  /// A start or a rough witness for another problem needs no proof, and its gap is only a guess.
  bool is_auxiliary = false;
  /// Only the lower bound is wanted: the best that the limits allow, with its dual point.
  bool is_for_bound = false;
};

}  // namespace southwell::detail
