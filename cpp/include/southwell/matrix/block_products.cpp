#include "southwell/matrix/block_products.hpp"

#include "southwell/matrix/kernels.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Dense multiply_block(const Matrix& A, const DenseView& X, bool transposed,
                                      Threads& threads) {
  const Index lines = transposed ? A.cols() : A.rows(), depth = X.rows(), count = X.cols();
  const TiledMatrix* tiled = as_tiled(A);
  if (!tiled || count < 3 || lines == 0) {
    Dense out(lines, count);
    threads.for_each(count, block_cost(A, count), [&](Index k) {
      Threads serial;
      Threads& own = count == 1 ? threads : serial;
      out.col(k) = transposed ? A.multiply_transposed(X.col(k), own) : A.multiply(X.col(k), own);
    });
    return out;
  }
  // A tile is long in the direction of the storage, so that memory streams.
  constexpr Index long_side = 512, short_side = 32, slab = 64, stride = long_side + 8;
  const bool along_depth = A.has_fast_columns() == transposed, by_columns = A.has_fast_columns();
  const Index band = along_depth ? short_side : long_side;
  const Index piece = along_depth ? long_side : short_side;
  const Index height = padded(count), bands = (lines + band - 1) / band;
  const Index groups = std::clamp(depth / long_side, Index{1}, 1 + 7 / bands);
  Dense factor = Dense::Zero(height, padded(depth));
  factor.topLeftCorner(count, depth) = X.transpose();
  Dense sums = Dense::Zero(height, padded(lines) * groups);
  threads.for_each(bands * groups, block_cost(A, count), [&](Index task) {
    const Index group = task / bands, first = task % bands * band;
    const Index size = std::min(band, lines - first), steps = (depth + piece - 1) / piece;
    const Index line = along_depth ? stride : 1, next = along_depth ? 1 : stride;
    kernels::AlignedArray memory(stride * short_side);
    double* tile = memory.data();
    // What lies beyond the matrix meets zeros of the factor, or is not read back.
    std::fill_n(tile, stride * (along_depth ? padded(size) : std::min(piece, padded(depth))), 0.0);
    for (Index step = steps * group / groups; step < steps * (group + 1) / groups; ++step) {
      const Index from = step * piece, length = std::min(piece, depth - from);
      tiled->read_tile(
          transposed ? Tile{from, length, first, size} : Tile{first, size, from, length}, tile,
          by_columns ? 1 : stride, by_columns ? stride : 1);
      for (Index d = 0; d < length; d += slab) {
        for (Index k = 0; k < size; k += 4) {
          kernels::add_strip<double>({tile + k * line + d * next, line, next, 4 * next},
                                     padded(std::min(slab, length - d)) / 4, &factor(0, from + d),
                                     height, height, &sums(0, group * padded(lines) + first + k));
        }
      }
    }
  });
  for (Index g = 1; g < groups; ++g)
    sums.leftCols(lines) += sums.middleCols(g * padded(lines), lines);
  return sums.topLeftCorner(count, lines).transpose();
}

SOUTHWELL_INLINE void Standardisation::apply(double* row, Index left, Index count) const {
  auto entries = Vector::Map(row, count);
  if (shifts.size() > 0) entries -= shifts.segment(left, count);
  if (scales.size() > 0) entries.array() *= scales.segment(left, count).array();
}

#ifdef SOUTHWELL_COMPILED
template Dense outer_products<double>(Index, Index, Threads&,
                                      const std::function<void(Index, Index, double*, Index)>&);
template Dense cross_products<double>(const Matrix&, const WeightedRows&, const Standardisation&,
                                      const DenseView&, Threads&);
#endif

}  // namespace southwell::detail
