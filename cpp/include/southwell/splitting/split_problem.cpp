#include "southwell/splitting/split_problem.hpp"

#include <utility>

#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void SplitProblem::validate() const {
  require(!terms.empty(), "the problem needs at least one term f(A x)");
  for (const auto& [A, f] : terms) {
    require(A && f, "each term needs a matrix and a function");
    require(A->rows() > 0 && A->cols() > 0, "A is ", A->rows(), " x ", A->cols(),
            "; it needs at least one row and one column");
    require(A->cols() == cols(), "the matrices have ", cols(), " and ", A->cols(),
            " columns; each needs one per entry of x");
    require_size("y", f->size(), A->rows(), "row of its matrix");
    require_finite("A", *A);
    require_squarable("A", *A);
  }
  penalty.validate(cols());
  linear.validate(
      "linear", cols(), [](double b) { return std::isfinite(b); }, "every entry must be finite");
}

SOUTHWELL_INLINE void MatrixStack::push_back(MatrixPtr A) {
  tops_.push_back(tops_.back() + A->rows());
  parts_.push_back(std::move(A));
}

SOUTHWELL_INLINE Vector MatrixStack::multiply(const Vector& x, Threads& threads) const {
  Vector out(rows());
  for (Index k = 0; k < parts(); ++k) rows_of(k, out) = parts_[k]->multiply(x, threads);
  return out;
}

SOUTHWELL_INLINE Vector MatrixStack::multiply_transposed(const Vector& s, Threads& threads) const {
  Vector out = parts_[0]->multiply_transposed(rows_of(0, s), threads);
  for (Index k = 1; k < parts(); ++k) out += parts_[k]->multiply_transposed(rows_of(k, s), threads);
  return out;
}

}  // namespace southwell::detail
