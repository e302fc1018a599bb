#include "southwell/matrix/product.hpp"

#include <array>

#include "southwell/matrix/narrow_tile.hpp"
#include "southwell/matrix/wide_tile.hpp"

namespace southwell::detail::kernels {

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
