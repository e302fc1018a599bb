#pragma once

#include <array>

#include "southwell/matrix/block_products.hpp"
#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

/// A copy of a matrix, laid out for many products with thin blocks from both sides, in the
/// precision of Scalar. Side 0 is the rows.
template <class Scalar>
class PackedMatrix {
 public:
  using Block = Eigen::MatrixX<Scalar>;

  /// Only a dense copy of a dense matrix can be shifted.
  PackedMatrix(const Matrix& M, bool sparse, Threads& threads, const Standardisation& columns = {})
      : sizes_{M.rows(), M.cols()}, sparse_(sparse), entries_(stored_entries(M)) {
    if (sparse) {
      lines_ = {sparse_lines(M, true, threads, columns.scales),
                sparse_lines(M, false, threads, columns.scales)};
      return;
    }
    // An odd number of cache lines per band spreads the bands over the cache.
    const Index length = 4 * padded<Scalar>(M.cols()) + 64 / sizeof(Scalar);
    require_room(M.rows(), M.cols() * sizeof(Scalar) / 8, "for a copy of M");
    tiles_.resize(length, padded(M.rows()) / 4);
    advise_huge_pages(tiles_.data(), tiles_.size() * sizeof(Scalar));
    if (const TiledMatrix* tiled = as_tiled(M)) {
      threads.for_ranges(M.rows(), tile_side, 3 * M.pass_cost(),
                         [&](Index top, Index height) { copy_rows(*tiled, top, height, columns); });
      return;
    }
    tiles_.setZero();
    for_entries(M, threads, [&](Index i, Index j, double value) {
      tiles_(4 * j + i % 4, i / 4) = static_cast<Scalar>(value);
    });
  }

  Index size(int side) const { return sizes_[side]; }
  bool is_sparse() const { return sparse_; }
  /// The stored entries of each row or column of sparse data.
  const SparseLines& lines(int side) const { return lines_[side]; }
  /// Of dense data.
  double operator()(Index i, Index j) const { return tiles_(4 * j + i % 4, i / 4); }
  /// Multiply-adds per row of the block in one product, at the speed of a dense one.
  double product_cost() const {
    return sparse_ ? cost::sparse * static_cast<double>(entries_)
                   : static_cast<double>(tiles_.size());
  }

  /// For each line of `side`, the columns of the other side's block weighted by that line.
  void multiply(int side, const Block& other, Block& out, Threads& threads) const {
    out.resize(other.rows(), padded(sizes_[side]));
    multiply(side, other.data(), other.rows(), out.data(), threads);
  }

  void multiply(int side, const Scalar* other, Index height, Scalar* out, Threads& threads) const {
    const double work = cost::blocked * static_cast<double>(height) * product_cost();
    const Index band = sparse_ || side == 1 ? 128 : 32;
    threads.for_ranges(sizes_[side], band, work, [&](Index start, Index count) {
      std::fill_n(out + start * height, padded(count) * height, Scalar{0});
      if (!sparse_) return add_band(side, start, count, other, height, out);
      const SparseLines& lines = lines_[side];
      for (Index i = start; i < start + count; ++i) {
        const Index k = lines.starts[i];
        kernels::combine(
            {lines.indices.data() + k, lines.values.data() + k, lines.starts[i + 1] - k}, other,
            height, out + i * height);
      }
    });
  }

 private:
  static constexpr Index tile_side = 128;

  void copy_rows(const TiledMatrix& M, Index top, Index height, const Standardisation& columns) {
    constexpr Index stride = tile_side + 8;
    tiles_.middleCols(top / 4, padded(height) / 4)
        .bottomRows(tiles_.rows() - 4 * M.cols())
        .setZero();
    Dense tile = Dense::Zero(stride, padded(height));
    for (Index left = 0; left < M.cols(); left += tile_side) {
      const Index width = std::min(tile_side, M.cols() - left);
      M.read_tile({top, height, left, width}, tile.data(), stride, 1);
      for (Index i = 0; i < height; ++i) columns.apply(&tile(0, i), left, width);
      for (Index i = 0; i < height; i += 4) {
        Scalar* __restrict out = &tiles_(4 * left, (top + i) / 4);
        const double* in = &tile(0, i);
        for (Index j = 0; j < width; ++j) {
          for (Index k = 0; k < 4; ++k) out[4 * j + k] = static_cast<Scalar>(in[k * stride + j]);
        }
      }
    }
  }

  /// A slab of the block stays in the first cache level while the strips pass.
  void add_band(int side, Index start, Index count, const Scalar* other, Index height,
                Scalar* out) const {
    const Index room = 5120 / static_cast<Index>(sizeof(Scalar)) / height;
    const Index slab = std::clamp<Index>(room, 8, side == 0 ? 64 : 16);
    const Index tiles = padded(sizes_[1 - side]) / 4;
    for (Index tile = 0; tile < tiles; tile += slab) {
      const Index length = std::min(slab, tiles - tile);
      for (Index i = start; i < start + count; i += 4) {
        const auto strip = side == 0
                               ? kernels::Strip<Scalar>{&tiles_(16 * tile, i / 4), 1, 4, 16}
                               : kernels::Strip<Scalar>{&tiles_(4 * i, tile), 4, 1, tiles_.rows()};
        // These tiles lie too far apart for the processor to foresee the next slab.
        for (Index t = 0; side == 1 && t < length; ++t)
          kernels::fetch_ahead(strip.data + t * strip.tile, slab * strip.tile * sizeof(Scalar));
        kernels::add_strip(strip, length, other + 4 * tile * height, height, height,
                           out + i * height);
      }
    }
  }

  std::array<Index, 2> sizes_;
  bool sparse_;
  Index entries_;
  std::array<SparseLines, 2> lines_;
  Block tiles_;  // column k holds rows 4 k to 4 k + 3, interleaved
};

}  // namespace southwell::detail
