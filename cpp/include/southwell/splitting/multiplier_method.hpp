#pragma once

#include <memory>
#include <utility>

#include "southwell/splitting/as_linear_model.hpp"
#include "southwell/splitting/primal_dual_operator.hpp"
#include "southwell/working_set/solve.hpp"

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
  static double estimated_cost(const Matrix& A) {
    constexpr double newton_steps = 100;
    const auto cols = static_cast<double>(A.cols());
    if (A.cols() > Gram::most_dense) return infinity;
    return newton_steps * (cols * cols * A.gram_entry_cost() + Cholesky::append_cost(0, A.cols())) /
           A.pass_cost();
  }

  /// Moves x and s.
  void step(Vector& x, Vector& s, Run& run) {
    steps_ *= 10;
    const auto loss = std::make_shared<SplitLoss>(problem_.terms, s, steps_);
    const Problem smoothed = as_linear_model(problem_, A_, loss, run.threads);
    x = solve(smoothed, run.auxiliary(1e-12, 30), {x}).x;
    Fit fit{compensated_multiply(*A_, x, run.threads).values};
    fit.evaluate(*loss);
    s = std::move(fit.gradient);
  }

 private:
  const SplitProblem& problem_;
  MatrixPtr A_;
  Vector steps_;
};

}  // namespace southwell::detail
