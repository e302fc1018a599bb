#pragma once

#include <utility>

#include "southwell/core/run.hpp"
#include "southwell/splitting/split_problem.hpp"

namespace southwell::detail {

/// The method of multipliers (Rockafellar 1976), with its subproblems solved by the default method.
///
/// First-order steps crawl where the columns are nearly dependent or the solution spans many
/// decades. Newton's steps do not, so these finish a problem that is small enough to factor.
class MultiplierMethod {
 public:
  static constexpr Index most_steps = 20;

  /// `A` holds all terms, and `steps` are the first penalty parameters.
  MultiplierMethod(const SplitProblem& problem, MatrixPtr A, Vector steps)
      : problem_(problem), A_(std::move(A)), steps_(std::move(steps)) {}

  /// Of a whole run, in products with A.
  static double estimated_cost(const Matrix& A);

  /// Moves x and s.
  void step(Vector& x, Vector& s, Run& run);

 private:
  const SplitProblem& problem_;
  MatrixPtr A_;
  Vector steps_;
};

}  // namespace southwell::detail
