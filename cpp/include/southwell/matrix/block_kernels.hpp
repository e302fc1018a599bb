#pragma once

// Products with a thin block, in float or double. A block is held with one column for each row or
// column of the data, so that the entries which one datum meets are contiguous.

#include <array>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Blocks are padded with zeros: in height to whole vectors, and in width to a multiple of 4.
template <class Scalar = double>
Index padded(Index size) {
  constexpr Index unit = 32 / sizeof(Scalar);
  return (size + unit - 1) / unit * unit;
}

namespace kernels {

template <class Scalar>
using Packet = typename Eigen::internal::find_best_packet<Scalar, 32 / sizeof(Scalar)>::type;
template <class Scalar>
inline constexpr Index packet_size = Eigen::internal::unpacket_traits<Packet<Scalar>>::size;

/// Four lines of a matrix in 4 x 4 tiles: entry 4 t + d of line i is data[t tile + d depth + i
/// line].
template <class Scalar>
struct Strip {
  const Scalar* data;
  Index line, depth, tile;
};

template <class Scalar, int Packets>
void add_strip_part(const Strip<Scalar>& strip, Index tiles, const Scalar* factor, Index height,
                    Scalar* out) {
  using namespace Eigen::internal;
  using Lanes = Packet<Scalar>;
  constexpr Index size = packet_size<Scalar>;
  Lanes sums[4 * Packets];  // they stay in registers once the loops are unrolled
  const auto place = [&](int k) { return out + k / Packets * height + k % Packets * size; };
#pragma GCC unroll 12
  for (int k = 0; k < 4 * Packets; ++k) sums[k] = ploadu<Lanes>(place(k));
  for (Index t = 0; t < tiles; ++t) {
    const Scalar* entries = strip.data + t * strip.tile;
    for (Index d = 0; d < 4; ++d, entries += strip.depth, factor += height) {
      Lanes column[Packets];
#pragma GCC unroll 3
      for (int p = 0; p < Packets; ++p) column[p] = ploadu<Lanes>(factor + p * size);
#pragma GCC unroll 12
      for (int k = 0; k < 4 * Packets; ++k) {
        sums[k] =
            pmadd(pset1<Lanes>(entries[k / Packets * strip.line]), column[k % Packets], sums[k]);
      }
    }
  }
#pragma GCC unroll 12
  for (int k = 0; k < 4 * Packets; ++k) pstoreu(place(k), sums[k]);
}

/// Adds to each of four columns of `out` the factor's columns, weighted by a line of the strip.
/// Only the first `used` of the `height` rows are computed.
template <class Scalar>
void add_strip(const Strip<Scalar>& strip, Index tiles, const Scalar* factor, Index height,
               Index used, Scalar* out) {
  for (Index top = 0; top < used;) {
    const Index left = (used - top) / packet_size<Scalar>,
                packets = left == 4 ? 2 : std::min<Index>(left, 3);
    const auto add = packets == 3   ? add_strip_part<Scalar, 3>
                     : packets == 2 ? add_strip_part<Scalar, 2>
                                    : add_strip_part<Scalar, 1>;
    add(strip, tiles, factor + top, height, out + top);
    top += packets * packet_size<Scalar>;
  }
}

/// gram += F F' down to the diagonal, for the first `used` rows of a block with `count` columns.
/// Both have columns of this `height`.
template <class Scalar>
void add_outer_gram(const Scalar* F, Index height, Index used, Index count, Scalar* gram) {
  constexpr Index slab = 128, band = 96 / sizeof(Scalar);  // together they fit the first cache
  for (Index first = 0; first < count; first += slab, F += slab * height) {
    for (Index top = 0; top < used; top += band) {
      for (Index k = top; k < used; k += 4) {
        add_strip<Scalar>({F + k, 1, height, 4 * height}, std::min(slab, count - first) / 4,
                          F + top, height, std::min(band, padded<Scalar>(k + 4) - top),
                          gram + k * height + top);
      }
    }
  }
}

/// F F' for the first `count` columns of F, a multiple of 4.
inline Dense outer_gram(const Dense& F, Index count) {
  const Index height = F.rows();
  Dense gram = Dense::Zero(height, height);
  add_outer_gram(F.data(), height, height, count, gram.data());
  for (Index k = 0; k < height; ++k) {
    for (Index l = 0; l < k; ++l) gram(k, l) = gram(l, k);
  }
  return gram;
}

/// The entries of a sparse line.
struct Entries {
  const Index* indices;
  const double* values;
  Index count;
};

template <class Scalar, int Packets>
void combine_part(const Entries& line, const Scalar* factor, Index height, Scalar* out) {
  using namespace Eigen::internal;
  using Lanes = Packet<Scalar>;
  constexpr Index size = packet_size<Scalar>;
  Lanes sums[Packets];
#pragma GCC unroll 6
  for (int p = 0; p < Packets; ++p) sums[p] = pset1<Lanes>(0);
  for (Index k = 0; k < line.count; ++k) {
    const Scalar* column = factor + line.indices[k] * height;
    const auto value = pset1<Lanes>(static_cast<Scalar>(line.values[k]));
#pragma GCC unroll 6
    for (int p = 0; p < Packets; ++p)
      sums[p] = pmadd(value, ploadu<Lanes>(column + p * size), sums[p]);
  }
#pragma GCC unroll 6
  for (int p = 0; p < Packets; ++p) pstoreu(out + p * size, sums[p]);
}

/// out = the factor's columns, weighted by a sparse line.
template <class Scalar>
void combine(const Entries& line, const Scalar* factor, Index height, Scalar* out) {
  static constexpr std::array parts{combine_part<Scalar, 1>, combine_part<Scalar, 2>,
                                    combine_part<Scalar, 3>, combine_part<Scalar, 4>,
                                    combine_part<Scalar, 5>, combine_part<Scalar, 6>};
  for (Index top = 0; top < height; top += 6 * packet_size<Scalar>) {
    const Index packets = std::min<Index>((height - top) / packet_size<Scalar>, 6);
    parts[packets - 1](line, factor + top, height, out + top);
  }
}

}  // namespace kernels
}  // namespace southwell::detail
