#pragma once

// Products of a data matrix with the thin factors of a low-rank model, from either side.

#include <utility>

#include "southwell/matrix/builder.hpp"

namespace southwell::detail {

inline Index padded(Index size) { return (size + 3) / 4 * 4; }

/// A thin factor is held with one column for each row or column of the data, so that its `rank`
/// entries are contiguous. Both sizes are padded with zeros to multiples of 4.
inline Dense zero_factor(Index rank, Index lines) {
  return Dense::Zero(padded(rank), padded(lines));
}

namespace kernels {

using FactorPacket = Eigen::internal::find_best_packet<double, width>::type;
inline constexpr Index packet_size = Eigen::internal::unpacket_traits<FactorPacket>::size;

/// Four lines of a matrix in 4 x 4 tiles: entry 4 t + d of line i is data[t tile + d depth + i
/// line].
struct Strip {
  const double* data;
  Index line, depth, tile;
};

template <int Packets>
void add_strip_part(const Strip& strip, Index tiles, const double* factor, Index height,
                    double* out) {
  using namespace Eigen::internal;
  FactorPacket sums[4 * Packets];  // they stay in registers once the loops are unrolled
  const auto place = [&](int k) { return out + k / Packets * height + k % Packets * packet_size; };
#pragma GCC unroll 12
  for (int k = 0; k < 4 * Packets; ++k) sums[k] = ploadu<FactorPacket>(place(k));
  for (Index t = 0; t < tiles; ++t) {
    const double* entries = strip.data + t * strip.tile;
    for (Index d = 0; d < 4; ++d, entries += strip.depth, factor += height) {
      FactorPacket column[Packets];
#pragma GCC unroll 3
      for (int p = 0; p < Packets; ++p) column[p] = ploadu<FactorPacket>(factor + p * packet_size);
#pragma GCC unroll 12
      for (int k = 0; k < 4 * Packets; ++k) {
        sums[k] = pmadd(pset1<FactorPacket>(entries[k / Packets * strip.line]), column[k % Packets],
                        sums[k]);
      }
    }
  }
#pragma GCC unroll 12
  for (int k = 0; k < 4 * Packets; ++k) pstoreu(place(k), sums[k]);
}

/// Adds to each of four columns of `out` the factor's columns, weighted by a line of the strip.
/// Only the first `used` of the `height` rows are computed.
inline void add_strip(const Strip& strip, Index tiles, const double* factor, Index height,
                      Index used, double* out) {
  for (Index top = 0; top < used;) {
    const Index left = (used - top) / packet_size,
                packets = left == 4 ? 2 : std::min<Index>(left, 3);
    const auto add = packets == 3   ? add_strip_part<3>
                     : packets == 2 ? add_strip_part<2>
                                    : add_strip_part<1>;
    add(strip, tiles, factor + top, height, out + top);
    top += packets * packet_size;
  }
}

/// F F' for the first `count` columns of F, a multiple of 4.
inline Dense outer_gram(const Dense& F, Index count) {
  constexpr Index slab = 128;
  const Index height = F.rows();
  Dense gram = Dense::Zero(height, height);
  for (Index first = 0; first < count; first += slab) {
    for (Index k = 0; k < height; k += 4) {
      add_strip({&F(k, first), 1, height, 4 * height}, std::min(slab, count - first) / 4,
                &F(0, first), height, k + 4, &gram(0, k));
    }
  }
  for (Index k = 0; k < height; ++k) {
    for (Index l = 0; l < k; ++l) gram(k, l) = gram(l, k);
  }
  return gram;
}

template <int Packets>
void combine_part(const SparseLines& lines, Index line, const double* factor, Index height,
                  double* out) {
  using namespace Eigen::internal;
  FactorPacket sums[Packets];
#pragma GCC unroll 6
  for (int p = 0; p < Packets; ++p) sums[p] = pset1<FactorPacket>(0);
  for (Index k = lines.starts[line], end = lines.starts[line + 1]; k < end; ++k) {
    const double* column = factor + lines.indices[k] * height;
    const auto value = pset1<FactorPacket>(lines.values[k]);
#pragma GCC unroll 6
    for (int p = 0; p < Packets; ++p)
      sums[p] = pmadd(value, ploadu<FactorPacket>(column + p * packet_size), sums[p]);
  }
#pragma GCC unroll 6
  for (int p = 0; p < Packets; ++p) pstoreu(out + p * packet_size, sums[p]);
}

/// out = the factor's columns, weighted by a sparse line.
inline void combine(const SparseLines& lines, Index line, const Dense& factor, double* out) {
  static constexpr std::array parts{combine_part<1>, combine_part<2>, combine_part<3>,
                                    combine_part<4>, combine_part<5>, combine_part<6>};
  for (Index top = 0; top < factor.rows(); top += 6 * packet_size) {
    const Index packets = std::min<Index>((factor.rows() - top) / packet_size, 6);
    parts[packets - 1](lines, line, factor.data() + top, factor.rows(), out + top);
  }
}

}  // namespace kernels

/// A copy of the data, laid out for products from both sides. Side 0 is the rows.
class FactorData {
 public:
  FactorData(const Matrix& M, bool sparse, Threads& threads)
      : sizes_{M.rows(), M.cols()}, sparse_(sparse), entries_(stored_entries(M)) {
    if (sparse) {
      lines_ = {sparse_lines(M, true, threads), sparse_lines(M, false, threads)};
      return;
    }
    // An odd number of cache lines per band spreads the bands over the cache.
    const Index length = 4 * padded(M.cols()) + 8, bands = padded(M.rows()) / 4;
    require_room(M.rows(), M.cols(), "for a copy of M");
    tiles_.setZero(length, bands);
    for_entries(M, threads,
                [&](Index i, Index j, double value) { tiles_(4 * j + i % 4, i / 4) = value; });
  }

  Index size(int side) const { return sizes_[side]; }
  bool is_sparse() const { return sparse_; }
  /// The stored entries of each row or column of sparse data.
  const SparseLines& lines(int side) const { return lines_[side]; }
  /// Of dense data.
  double operator()(Index i, Index j) const { return tiles_(4 * j + i % 4, i / 4); }
  /// Multiply-adds per unit of rank in one product, at the speed of a dense one.
  double product_cost() const {
    return sparse_ ? cost::sparse * static_cast<double>(entries_)
                   : static_cast<double>(tiles_.size());
  }

  /// For each line of `side`, the columns of the other side's factor weighted by that line.
  void multiply(int side, const Dense& other, Dense& out, Threads& threads) const {
    const Index height = other.rows();
    const double work = cost::blocked * static_cast<double>(height) * product_cost();
    out.setZero(height, padded(sizes_[side]));
    threads.for_ranges(sizes_[side], 128, work, [&](Index start, Index count) {
      if (sparse_) {
        for (Index i = start; i < start + count; ++i)
          kernels::combine(lines_[side], i, other, &out(0, i));
        return;
      }
      // A slab of the factor stays in the first cache level while the strips pass.
      const Index slab = std::clamp<Index>(640 / height, 8, 64), tiles = other.cols() / 4;
      for (Index tile = 0; tile < tiles; tile += slab) {
        for (Index i = start; i < start + count; i += 4) {
          const auto strip = side == 0 ? kernels::Strip{&tiles_(16 * tile, i / 4), 1, 4, 16}
                                       : kernels::Strip{&tiles_(4 * i, tile), 4, 1, tiles_.rows()};
          kernels::add_strip(strip, std::min(slab, tiles - tile), &other(0, 4 * tile), height,
                             height, &out(0, i));
        }
      }
    });
  }

 private:
  std::array<Index, 2> sizes_;
  bool sparse_;
  Index entries_;
  std::array<SparseLines, 2> lines_;
  Dense tiles_;  // column k holds rows 4 k to 4 k + 3, interleaved
};

}  // namespace southwell::detail
