#pragma once

#include <functional>
#include <initializer_list>

#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// A change of basis C = B T, in which column places[m] of B gives way to B * weights.col(m). T is
/// unit triangular in some order, so C spans exactly what B does, however T was rounded.
struct Combinations {
  Indices places{};
  Dense weights{};

  Index size() const { return std::ssize(places); }

  bool operator==(const Combinations& other) const {
    return places == other.places && (places.empty() || weights == other.weights);
  }

  /// T y.
  Vector expand(const Vector& y) const;

  /// |T|' sizes.
  Vector spread(const Vector& sizes) const;

  /// T' times the sum of the parts, compensated.
  Vector reduce(std::initializer_list<const Vector*> parts) const;
};

/// The columns C = B T. Each combination is formed by compensated sums, so it is accurate however
/// much of it cancels.
class CombinedColumns {
 public:
  /// `simplify` may take from each a part that does not matter, by differences of its entries.
  CombinedColumns(MatrixPtr B, Combinations T, Threads& threads,
                  const std::function<void(Vector&)>& simplify = {});

  /// The combinations, and the size of the terms of their entries.
  Dense values, sizes;

  const Combinations& combinations() const { return T_; }

  /// C y.
  Vector multiply(Vector y) const;

  /// C' v, compensated.
  CompensatedProduct multiply_transposed(const Vector& v) const;

  /// The columns of C' M C that belong to the combinations, given the product with M.
  Dense gram(const std::function<Vector(const Vector&)>& metric) const;

 private:
  MatrixPtr B_;
  Combinations T_;
  Threads& threads_;
};

}  // namespace southwell::detail
