#pragma once

#include <string>

#include "southwell/matrix/matrix.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// A x = b and G x <= h. A null matrix stands for no such constraints.
struct Constraints {
  MatrixPtr A{};
  Vector b{};
  MatrixPtr G{};
  Vector h{};

  Index equalities() const { return b.size(); }
  Index size() const { return b.size() + h.size(); }

  void validate(Index variables) const;

  /// b, then h.
  Vector limits() const;

  std::string name(Index j) const;

 private:
  static void validate_pair(const char* name, const Matrix* M, const char* side, const Vector& v,
                            Index variables);
};

/// minimise x'Px / 2 + <q, x> subject to the constraints and lower <= x <= upper.
struct QuadraticProgram {
  MatrixPtr P;
  Vector q;
  Constraints constraints{};
  PerCoordinate lower = -infinity;
  PerCoordinate upper = infinity;
  /// Where to begin, if not empty: the `x` and the `multipliers` of a result for a similar program.
  Vector start{}, start_multipliers{};
};

}  // namespace southwell::detail
