#pragma once

// A' B for column-major blocks, as tiles of dot products. Unlike Eigen's product it packs nothing
// and can skip a triangle, which suits the thin and symmetric products of a working set.

#include <cstdint>

#include "southwell/matrix/kernels.hpp"

namespace southwell::detail::kernels {

/// Columns of `depth` entries, `stride` apart.
struct Panel {
  const double* data;
  Index stride;
  Index count;

  const double* column(Index k) const { return data + std::min(k, count - 1) * stride; }
};

/// Adds factor a_i' b_j to C for the 3 x 4 tile at (row, col), as far as it lies inside.
inline void add_tile(double factor, const Panel& A, Index row, const Panel& B, Index col,
                     Index depth, double* C, Index stride) {
  using namespace Eigen::internal;  // arrays of Lanes would not stay in registers
  using Packet = find_best_packet<double, width>::type;
  constexpr Index step = unpacket_traits<Packet>::size;
  const std::array a{A.column(row), A.column(row + 1), A.column(row + 2)};
  const std::array b{B.column(col), B.column(col + 1), B.column(col + 2), B.column(col + 3)};
  struct Sums {
    Packet s0 = pset1<Packet>(0), s1 = s0, s2 = s0;
  } c0, c1, c2, c3;
  const Index whole = depth - depth % step;
  for (Index k = 0; k < whole; k += step) {
    const auto a0 = ploadu<Packet>(a[0] + k), a1 = ploadu<Packet>(a[1] + k),
               a2 = ploadu<Packet>(a[2] + k);
    const auto add_column = [&](const double* column, Sums& c) {
      const auto x = ploadu<Packet>(column + k);
      c.s0 = pmadd(a0, x, c.s0);
      c.s1 = pmadd(a1, x, c.s1);
      c.s2 = pmadd(a2, x, c.s2);
    };
    add_column(b[0], c0);
    add_column(b[1], c1);
    add_column(b[2], c2);
    add_column(b[3], c3);
  }
  const auto store = [&](Index j, const Sums& c) {
    if (col + j >= B.count) return;
    double s0 = predux(c.s0), s1 = predux(c.s1), s2 = predux(c.s2);
    for (Index k = whole; k < depth; ++k) {
      s0 += a[0][k] * b[j][k];
      s1 += a[1][k] * b[j][k];
      s2 += a[2][k] * b[j][k];
    }
    double* out = C + (col + j) * stride + row;
    out[0] += factor * s0;
    if (row + 1 < A.count) out[1] += factor * s1;
    if (row + 2 < A.count) out[2] += factor * s2;
  };
  store(0, c0);
  store(1, c1);
  store(2, c2);
  store(3, c3);
}

enum class Part : std::uint8_t { whole, upper };

/// C += factor A' B. Part::upper may skip what lies below the diagonal that ends in C's last entry.
inline void add_product(double factor, const Panel& A, const Panel& B, Index depth, double* C,
                        Index stride, Part part = Part::whole) {
  // Four columns of B stay in the first cache level while a band of A streams from the second.
  constexpr Index slab = 384, band = 60;
  for (Index top = 0; top < depth; top += slab) {
    const Panel a{A.data + top, A.stride, A.count}, b{B.data + top, B.stride, B.count};
    for (Index first = 0; first < A.count; first += band) {
      for (Index col = 0; col < B.count; col += 4) {
        Index end = std::min(first + band, A.count);
        if (part == Part::upper) end = std::min(end, A.count - B.count + col + 4);
        for (Index row = first; row < end; row += 3) {
          add_tile(factor, a, row, b, col, std::min(slab, depth - top), C, stride);
        }
      }
    }
  }
}

}  // namespace southwell::detail::kernels
