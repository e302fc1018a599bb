#include "southwell/matrix/block_products.hpp"

#include "southwell/matrix/tile_view.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Dense multiply_block(const Matrix& A, const DenseView& X, bool transposed,
                                      Threads& threads) {
  const Index lines = transposed ? A.cols() : A.rows(), depth = X.rows(), count = X.cols();
  const TiledMatrix* tiled = as_tiled(A);
  if (!tiled || count < 2 || lines == 0 || depth == 0) {
    Dense out(lines, count);
    threads.for_each(count, block_cost(A, count), [&](Index k) {
      Threads serial;
      Threads& own = count == 1 ? threads : serial;
      out.col(k) = transposed ? A.multiply_transposed(X.col(k), own) : A.multiply(X.col(k), own);
    });
    return out;
  }
  // A tile is long in the direction of the storage, so that memory streams.
  constexpr Index long_side = 384, short_side = 48, tiles_per_task = 8;
  const bool along_depth = A.has_fast_columns() == transposed;
  const Index band = along_depth ? short_side : long_side;
  const Index piece = along_depth ? long_side : short_side, steps = (depth + piece - 1) / piece;
  const Index each = band * std::max(tiles_per_task / steps, Index{1});
  const Index tasks = (lines + each - 1) / each;
  const Index groups = std::clamp(steps / tiles_per_task, Index{1}, 1 + 7 / tasks);
  Dense sums = Dense::Zero(lines, count * groups);
  threads.for_each(tasks * groups, block_cost(A, count), [&](Index task) {
    const Index group = task / tasks, start = task % tasks * each;
    const Index first_step = steps * group / groups,
                own = steps * (group + 1) / groups - first_step;
    const Index tiles = own * ((std::min(each, lines - start) + band - 1) / band);
    const auto tile = [&](Index k) {
      const Index first = start + k / own * band, from = (first_step + k % own) * piece;
      const Index size = std::min(band, lines - first), length = std::min(piece, depth - from);
      return transposed ? Tile{from, length, first, size} : Tile{first, size, from, length};
    };
    TileView view(*tiled);
    for (Index k = 0; k < tiles; ++k) {
      const Tile now = tile(k);
      view.move_to(now, tile(std::min(k + 1, tiles - 1)));
      view.add_product({X.data() + (transposed ? now.top : now.left), X.outerStride(),
                        &sums(transposed ? now.left : now.top, group * count), lines, count},
                       transposed);
    }
  });
  if (groups == 1) return sums;
  for (Index g = 1; g < groups; ++g) sums.leftCols(count) += sums.middleCols(g * count, count);
  return sums.leftCols(count);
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
