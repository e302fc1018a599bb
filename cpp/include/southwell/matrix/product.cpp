#include "southwell/matrix/product.hpp"

#include <array>

#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/wide_tile.hpp"

namespace southwell::detail::kernels {

/// The dot products of 3 columns with 4.
struct NarrowTile {
  static constexpr Index rows = 3, cols = 4;

  static void multiply(const double* const* a, const double* const* b, Index depth, double* out) {
    using namespace Eigen::internal;  // arrays of Lanes would not stay in registers
    using Packet = find_best_packet<double, width>::type;
    constexpr Index step = unpacket_traits<Packet>::size;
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

template <class Kernel>
void add_tiles(double factor, const Panel& A, const Panel& B, Index depth, double* C, Index stride,
               Part part) {
  // A tile's columns of B stay in the first cache level while a band of A streams from the second.
  constexpr Index slab = 384, band = 120, rows = Kernel::rows, cols = Kernel::cols;
  std::array<const double*, band + rows> a{};
  std::array<const double*, cols> b{};
  std::array<double, rows * cols> sums{};
  for (Index top = 0; top < depth; top += slab) {
    for (Index first = 0; first < A.count; first += band) {
      const Index height = std::min(band, A.count - first);
      for (Index i = 0; i < height + rows; ++i) a[i] = A.column(first + i) + top;
      for (Index col = 0; col < B.count; col += cols) {
        for (Index j = 0; j < cols; ++j) b[j] = B.column(col + j) + top;
        const Index end = part == Part::upper ? A.count - B.count + col + cols - first : height;
        for (Index row = 0; row < std::min(end, height); row += rows) {
          Kernel::multiply(&a[row], b.data(), std::min(slab, depth - top), sums.data());
          for (Index j = 0; j < std::min(cols, B.count - col); ++j) {
            double* out = C + (col + j) * stride + first + row;
            if (row + rows <= height) {
              using Strip = Eigen::Array<double, rows, 1>;
              Strip::Map(out) += factor * Strip::Map(&sums[rows * j]);
            } else {
              add(&sums[rows * j], factor, out, height - row);
            }
          }
        }
      }
    }
  }
}

SOUTHWELL_INLINE void add_product(double factor, const Panel& A, const Panel& B, Index depth,
                                  double* C, Index stride, Part part) {
#ifdef SOUTHWELL_WIDE_TILE
  // Wide instructions slow the clock for a while, which a small product does not repay.
  if (A.count * B.count * depth >= 200'000 && WideTile::is_available())
    return add_tiles<WideTile>(factor, A, B, depth, C, stride, part);
#endif
  add_tiles<NarrowTile>(factor, A, B, depth, C, stride, part);
}

}  // namespace southwell::detail::kernels
