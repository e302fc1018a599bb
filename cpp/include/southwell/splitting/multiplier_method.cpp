#include "southwell/splitting/multiplier_method.hpp"

#include <memory>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/fit.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/splitting/as_linear_model.hpp"
#include "southwell/working_set/solve.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double MultiplierMethod::estimated_cost(const Matrix& A) {
  constexpr double newton_steps = 100;
  const auto cols = static_cast<double>(A.cols());
  if (A.cols() > Gram::most_dense) return infinity;
  return newton_steps * (cols * cols * A.gram_entry_cost() + Cholesky::append_cost(0, A.cols())) /
         A.pass_cost();
}

SOUTHWELL_INLINE void MultiplierMethod::step(Vector& x, Vector& s, Run& run) {
  steps_ *= 10;
  const auto loss = std::make_shared<SplitLoss>(problem_.terms, s, steps_);
  const Problem smoothed = as_linear_model(problem_, A_, loss, run.threads);
  x = solve(smoothed, run.auxiliary(1e-12, 30), {x}).x;
  Fit fit{compensated_multiply(*A_, x, run.threads).values};
  fit.evaluate(*loss);
  s = std::move(fit.gradient);
}

}  // namespace southwell::detail
