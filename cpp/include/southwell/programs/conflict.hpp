#pragma once

#include <functional>
#include <optional>
#include <string>

#include "southwell/checkers/separation.hpp"
#include "southwell/programs/dual_program.hpp"

namespace southwell::detail {

// Whether constraints can be met is a least-squares problem, whose residual is a guess at
// multipliers in the sense of Farkas. The checker decides.

/// Solves an auxiliary problem to nearly all digits, or until `stop` says that it will do.
Result solve_auxiliary(const Problem& problem, const Run& run,
                       std::function<bool(const Progress&)> stop = {});

/// Why a program's constraints cannot hold together.
struct Conflict {
  /// The point that comes nearest, and by how much it exceeds each limit.
  Vector nearest, excess;
  /// Weights that combine the constraints into one that no y in the domain satisfies.
  Vector ray;
  /// Whether `nearest` is within the tolerance all the same, as with limits that were rounded.
  bool is_tolerable = false;
  Message message{};
};

/// The search for a `Conflict`.
class ConflictSearch {
 public:
  ConflictSearch(const DualProgram& program, const Problem& dual, Run& run);

  /// Among all y in the closure of the domain.
  std::optional<Conflict> in_domain() const;

  /// A positive solution exists exactly if some y >= `interior` meets t times the limits, t >= 1.
  std::optional<Conflict> in_interior() const;

 private:
  /// Minimises the distance of C y from what the limits allow, over y >= lower and y <= upper.
  std::optional<Conflict> search(const MatrixPtr& C, const Vector& limits, const Vector& lower,
                                 const Vector& upper, double tol) const;

  /// Of the terms of C y, under the weights.
  double sum_of_squares(const Matrix& C, const Vector& y) const;

  /// The conflict that the residual at `nearest` suggests, if the checker accepts it.
  std::optional<Conflict> checked(Separation& farkas, const Matrix& C, const Vector& limits,
                                  const Vector& nearest, double tol) const;

  /// The same with a variable for the slack of each inequality. That problem is larger, but it is
  /// quadratic, so it has an exact finish where Newton's steps stall on the kinks of the distance.
  Result solve_with_slacks(const Matrix& E, const Vector& limits, const Vector& lower,
                           const Vector& upper) const;

  /// Those with the largest multipliers come first.
  Indices culprits(const Conflict& conflict) const;

  const DualProgram& program_;
  const Problem& dual_;
  Run& run_;
  Vector weights_;  // give each constraint unit norm
};

}  // namespace southwell::detail
