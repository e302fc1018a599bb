#pragma once

#include <vector>

#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/tiled.hpp"

namespace southwell::detail {

/// One tile after another of a dense matrix, for products with a few vectors. Doubles are read in
/// place, and all else through a copy of the tile.
class TileView {
 public:
  /// The vectors go through the kernels so many at a time.
  static constexpr Index unit = 4;

  explicit TileView(const TiledMatrix& A) : A_(A) {}

  /// Neither tile may be empty, or list its rows.
  void move_to(const Tile& tile, const Tile& next);

  /// `count` vectors, and their products.
  struct Operands {
    const double* in;
    Index in_stride;
    double* out;
    Index out_stride;
    Index count;
  };

  /// out += T in, or T' in if `transposed`. If it `fetches`, the next tile arrives meanwhile.
  void add_product(const Operands& vectors, bool transposed, bool fetches = true) const;

 private:
  const TiledMatrix& A_;
  std::vector<const double*> lines_, later_;  // columns or rows, as they are stored, and padded
  Index count_ = 0, length_ = 0;
  bool is_in_place_ = false;
  Vector copy_;
};

}  // namespace southwell::detail
