#pragma once

#include <array>

#include "southwell/matrix/kernels.hpp"

namespace southwell::detail::kernels {

/// The dot products of 3 columns with 4.
struct NarrowTile {
  static constexpr Index rows = 3, cols = 4;

  static void multiply(const double* const* a, const double* const* b, Index depth, double* out) {
    multiply(a, b, depth, out, [] {});
  }

  /// Calls meanwhile() for each packet of the depth.
  template <class Meanwhile>
  [[gnu::flatten]] static void multiply(const double* const* a, const double* const* b, Index depth,
                                        double* out, Meanwhile meanwhile) {
    using namespace Eigen::internal;  // arrays of Lanes would not stay in registers
    using Packet = find_best_packet<double, width>::type;
    constexpr Index step = unpacket_traits<Packet>::size;
    struct Sums {
      Packet s0 = pset1<Packet>(0), s1 = s0, s2 = s0;
    } c0, c1, c2, c3;
    const Index whole = depth - depth % step;
    for (Index k = 0; k < whole; k += step) {
      meanwhile();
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
    const std::array sums{predux(c0.s0), predux(c0.s1), predux(c0.s2), predux(c1.s0),
                          predux(c1.s1), predux(c1.s2), predux(c2.s0), predux(c2.s1),
                          predux(c2.s2), predux(c3.s0), predux(c3.s1), predux(c3.s2)};
    std::copy(sums.begin(), sums.end(), out);
    for (Index k = whole; k < depth; ++k) {
      for (Index place = 0; place < rows * cols; ++place)
        out[place] += a[place % rows][k] * b[place / rows][k];
    }
  }
};

}  // namespace southwell::detail::kernels
