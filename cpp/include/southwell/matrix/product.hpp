#pragma once

// A' B for column-major blocks, as tiles of dot products. Unlike Eigen's product it packs nothing
// and can skip a triangle, which suits the thin and symmetric products of a working set.

#include <cstdint>

#include "southwell/core/types.hpp"

namespace southwell::detail::kernels {

/// `count` columns of an array whose columns are `stride` apart: the first, or those in `listed`.
struct Panel {
  const double* data;
  Index stride;
  Index count;
  const Index* listed = nullptr;

  /// Beyond the end, the last column serves again.
  const double* column(Index k) const {
    k = std::min(k, count - 1);
    return data + (listed ? listed[k] : k) * stride;
  }
};

enum class Part : std::uint8_t { whole, upper };

/// C += factor A' B. Part::upper may skip what lies below the diagonal that ends in C's last entry.
void add_product(double factor, const Panel& A, const Panel& B, Index depth, double* C,
                 Index stride, Part part = Part::whole);

}  // namespace southwell::detail::kernels
