#pragma once

// Cyclic coordinate updates for x = T(x): Algorithm 1 of Chow, Wu and Yin (2017), with S = I - T.

#include <cstdint>
#include <functional>
#include <vector>

#include "southwell/core/epoch_order.hpp"
#include "southwell/core/options.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// A user's operator T. It needs `whole` or `block`, and does best with both.
struct BlockOperator {
  /// T(x).
  std::function<Vector(const Vector& x)> whole{};
  /// The listed entries of T(x).
  std::function<Vector(const Vector& x, const Indices& entries)> block{};
  /// Called after each change of x, so that `block` can rely on a cache.
  std::function<void(const Indices& entries, const Vector& change)> moved{};
  /// A partition of the coordinates. Empty: each is a block.
  std::vector<Indices> blocks{};
};

enum class Relaxation : std::uint8_t {
  automatic,    // 1, halved whenever the residual stops falling
  fixed,        // `step`
  diminishing,  // 1 / sqrt(k), Theorem 3.4
  theorem,      // the bound of Theorem 3.6
};

struct FixedPointSettings {
  Ordering order = Ordering::cyclic;
  Relaxation relaxation = Relaxation::automatic;
  double step = 1;
  /// Of each block of S. It is at most 2 when T is nonexpansive.
  PerCoordinate lipschitz = 2.0;
  /// A mu with <S x, x - x*> >= mu |x - x*|^2, or 0 if none is known.
  double monotonicity = 0;
};

/// Finds x = T(x). The objective is |x - T x|^2 / 2, the residual is max |x - T x|, and
/// `FixedPointTest` says what converged means. An iteration is an epoch.
Result fixed_point(BlockOperator T, Vector x0, const Options& options = {},
                   const FixedPointSettings& settings = {});

}  // namespace southwell::detail
