#pragma once

#include <memory>
#include <vector>

#include "southwell/matrix/transpose.hpp"
#include "southwell/splitting/row_function.hpp"

namespace southwell::detail {

/// f(A x).
struct SplitTerm {
  MatrixPtr A;
  std::shared_ptr<const RowFunction> f;
};

/// minimise <linear, x> + penalty(x) + the sum of the terms.
struct SplitProblem {
  std::vector<SplitTerm> terms;
  SeparablePenalty penalty{};
  PerCoordinate linear = 0.0;

  Index cols() const { return terms.front().A->cols(); }

  void validate() const {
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
};

/// Matrices with the same columns, one above the other.
class MatrixStack {
 public:
  void push_back(MatrixPtr A) {
    tops_.push_back(tops_.back() + A->rows());
    parts_.push_back(std::move(A));
  }

  Index parts() const { return std::ssize(parts_); }
  const Matrix& operator[](Index part) const { return *parts_[part]; }
  Index top(Index part) const { return tops_[part]; }
  Index rows() const { return tops_.back(); }
  Index cols() const { return parts_.front()->cols(); }

  /// One part's rows of a vector that has an entry for every row.
  template <class V>
  auto rows_of(Index part, V& v) const {
    return v.segment(tops_[part], parts_[part]->rows());
  }

  Vector multiply(const Vector& x, Threads& threads) const {
    Vector out(rows());
    for (Index k = 0; k < parts(); ++k) rows_of(k, out) = parts_[k]->multiply(x, threads);
    return out;
  }

  Vector multiply_transposed(const Vector& s, Threads& threads) const {
    Vector out = parts_[0]->multiply_transposed(rows_of(0, s), threads);
    for (Index k = 1; k < parts(); ++k)
      out += parts_[k]->multiply_transposed(rows_of(k, s), threads);
    return out;
  }

 private:
  std::vector<MatrixPtr> parts_;
  Indices tops_{0};
};

}  // namespace southwell::detail
