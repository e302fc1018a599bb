#pragma once

#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// `height` rows from `top` on, of all rows or of those in `listed`, by `width` columns.
struct Tile {
  Index top, height, left, width;
  const Index* listed = nullptr;

  Index row(Index i) const { return listed ? listed[top + i] : top + i; }
};

/// Storage that holds every entry. Products with many vectors need only its tiles.
class TiledMatrix : public Matrix {
 public:
  using Matrix::Matrix;

  /// Entry (i, j) of the tile goes to out[i down + j across].
  virtual void read_tile(const Tile& tile, double* out, Index down, Index across) const = 0;

  /// Points to each stored line of a tile of consecutive rows, if those hold doubles that are best
  /// read in place.
  virtual bool locate(const Tile& /*tile*/, const double** /*lines*/) const { return false; }
};

/// Null for sparse storage.
inline const TiledMatrix* as_tiled(const Matrix& A) { return dynamic_cast<const TiledMatrix*>(&A); }

}  // namespace southwell::detail
