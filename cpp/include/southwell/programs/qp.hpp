#pragma once

#include "southwell/programs/dual_result.hpp"
#include "southwell/programs/quadratic_program.hpp"

namespace southwell::detail {

/// P must be positive semidefinite, and for Hildreth's method with rows definite. Errors call it
/// `name`.
///
/// The multipliers are y for A, z for G and one for the bounds of each variable, in that order:
/// P x + q + A'y + G'z + z_box = 0.
DualResult solve_qp(const QuadraticProgram& qp, const Options& options = {},
                    DualMethod method = DualMethod::automatic, const char* name = "P");

/// Finds x >= 0 with M x + q >= 0 and <x, M x + q> = 0, for a symmetric positive semidefinite M.
///
/// The multipliers are M x + q. If the status is infeasible they are a ray r >= 0 with M r = 0 and
/// <q, r> < 0.
DualResult lcp(MatrixPtr M, Vector q, const Options& options = {},
               DualMethod method = DualMethod::automatic, Vector start = {});

}  // namespace southwell::detail
