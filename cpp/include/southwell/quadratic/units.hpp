#pragma once

#include <cmath>

#include "southwell/matrix/builder.hpp"
#include "southwell/quadratic/stacked_program.hpp"

namespace southwell::detail {

/// The nearest, or 1 if there is none.
inline double power_of_two(double value) {
  constexpr double root_half = 0.7071;
  int exponent = 0;
  if (!(value > 0 && value < infinity)) return 1;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(fraction < root_half ? 0.5 : 1, exponent);
}

/// The units that bring the entries, limits and costs of a program near 1. They depend on nothing
/// else, and are powers of two, so that a change of units rounds nothing.
struct ProgramUnits {
  /// The user's x is `variables` times the scaled one. The scaled rows are `rows` times the user's,
  /// and the scaled objective is `cost` times theirs.
  Vector variables, rows;
  double cost = 1;

  ProgramUnits(const StackedProgram& program, Threads& threads);
};

/// The rows of a program, without their zeros.
SparseLines rows_of(const StackedProgram& program);

}  // namespace southwell::detail
