#include "southwell/matrix/tile_view.hpp"

#include "southwell/matrix/block_kernels.hpp"
#include "southwell/matrix/narrow_tile.hpp"

namespace southwell::detail {

namespace tile_view_detail {

using Packet = kernels::Packet<double>;
inline constexpr Index step = kernels::packet_size<double>, band = 3 * step, unit = TileView::unit;
using Lines = std::span<const double* const>;

/// A stretch that does not start on a cache line ends on one more. Its first is the last one of the
/// stretch before.
inline constexpr Index overhang = 56;

/// Four of the vectors. Beyond the end, the last serves again.
inline std::array<const double*, unit> inputs(const TileView::Operands& vectors, Index first) {
  std::array<const double*, unit> in{};
  for (Index k = 0; k < unit; ++k)
    in[k] = vectors.in + std::min(first + k, vectors.count - 1) * vectors.in_stride;
  return in;
}

/// The dot products of the lines with the vectors. Both lists of lines go on to a multiple of 3.
inline void add_dots(Lines lines, Index length, const TileView::Operands& vectors,
                     const double* const* later) {
  using kernels::NarrowTile;
  const Index turns = (vectors.count + unit - 1) / unit, pace = 8 * step / turns + 1;
  std::array<double, NarrowTile::rows * unit> sums{};
  for (Index first = 0; first < std::ssize(lines); first += NarrowTile::rows) {
    const Index used = std::min(NarrowTile::rows, std::ssize(lines) - first);
    for (Index k = 0; k < vectors.count; k += unit) {
      const auto in = inputs(vectors, k);
      if (later) {
        auto fetch = [a = later[first], b = later[first + 1], c = later[first + 2], pace,
                      at = overhang + 8 * length * (k / unit) / turns]() mutable {
          for (const double* line : {a, b, c}) kernels::fetch_later(line, at);
          at += pace;
        };
        NarrowTile::multiply(&lines[first], in.data(), length, sums.data(), fetch);
      } else {
        NarrowTile::multiply(&lines[first], in.data(), length, sums.data());
      }
      for (Index c = 0; c < std::min(unit, vectors.count - k); ++c) {
        double* out = vectors.out + (k + c) * vectors.out_stride + first;
        for (Index r = 0; r < used; ++r) out[r] += sums[NarrowTile::rows * c + r];
      }
    }
  }
}

/// A band of the sums of all lines from entry `first` on, weighted by each of four vectors.
template <class Meanwhile>
[[gnu::flatten, gnu::noinline]] void sum_band(Lines lines, Index first,
                                              std::array<const double*, unit> in, double* out,
                                              Meanwhile meanwhile) {
  using namespace Eigen::internal;
  Packet sums[3 * unit];  // they stay in registers once the loops are unrolled
#pragma GCC unroll 12
  for (Packet& sum : sums) sum = pset1<Packet>(0);
  for (Index j = 0; j < std::ssize(lines); ++j) {
    meanwhile(j);
    const double* line = lines[j] + first;
    const Packet entries[3]{ploadu<Packet>(line), ploadu<Packet>(line + step),
                            ploadu<Packet>(line + 2 * step)};
#pragma GCC unroll 12
    for (int k = 0; k < 3 * unit; ++k)
      sums[k] = pmadd(entries[k % 3], pset1<Packet>(in[k / 3][j]), sums[k]);
  }
#pragma GCC unroll 12
  for (int k = 0; k < 3 * unit; ++k) pstoreu(out + k * step, sums[k]);
}

/// The sums of the lines, weighted by each of the vectors.
inline void add_sums(Lines lines, Index length, const TileView::Operands& vectors,
                     const double* const* later) {
  using Band = Eigen::Array<double, band, 1>;
  if (length < band) {
    for (Index k = 0; k < vectors.count; ++k) {
      for (Index j = 0; const double* line : lines)
        kernels::add(line, vectors.in[k * vectors.in_stride + j++],
                     vectors.out + k * vectors.out_stride, length);
    }
    return;
  }
  Eigen::Array<double, band, unit> sums;
  for (Index done = 0; done < length; done += band) {
    const Index first = std::min(done, length - band);  // the last band reaches back
    for (Index k = 0; k < vectors.count; k += unit) {
      if (later && k == 0) {
        sum_band(lines, first, inputs(vectors, k), sums.data(), [=](Index j) {
          kernels::fetch_later(later[j], overhang + 8 * first);
          kernels::fetch_later(later[j], overhang + 8 * (first + band / 2));
        });
      } else {
        sum_band(lines, first, inputs(vectors, k), sums.data(), [](Index) {});
      }
      if (first < done) sums.topRows(done - first).setZero();
      for (Index c = 0; c < std::min(unit, vectors.count - k); ++c)
        Band::Map(vectors.out + (k + c) * vectors.out_stride + first) += sums.col(c);
    }
  }
}

}  // namespace tile_view_detail

SOUTHWELL_INLINE void TileView::move_to(const Tile& tile, const Tile& next) {
  const bool by_columns = A_.has_fast_columns();
  const Index count = by_columns ? tile.width : tile.height;
  length_ = by_columns ? tile.height : tile.width;
  lines_.resize(count);
  later_.resize(by_columns ? next.width : next.height);
  is_in_place_ = A_.locate(tile, lines_.data());
  if (is_in_place_) {
    A_.locate(next, later_.data());
  } else {
    // An odd number of cache lines spreads the lines over the cache.
    const Index stride = 8 * ((length_ + 7) / 8 | 1);
    if (copy_.size() < stride * count + 8) copy_.resize(stride * count + 8);
    double* first = copy_.data() + Eigen::internal::first_aligned<64>(copy_.data(), 8);
    A_.read_tile(tile, first, by_columns ? 1 : stride, by_columns ? stride : 1);
    for (Index k = 0; k < count; ++k) lines_[k] = first + k * stride;
  }
  count_ = count;
  lines_.resize(count + 2, lines_.back());
  later_.resize(lines_.size(), lines_[0]);
}

SOUTHWELL_INLINE void TileView::add_product(const Operands& vectors, bool transposed,
                                            bool fetches) const {
  const auto add =
      transposed == A_.has_fast_columns() ? tile_view_detail::add_dots : tile_view_detail::add_sums;
  add(std::span(lines_).first(count_), length_, vectors,
      fetches && is_in_place_ ? later_.data() : nullptr);
}

}  // namespace southwell::detail
