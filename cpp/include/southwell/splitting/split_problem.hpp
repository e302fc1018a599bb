#pragma once

#include <memory>
#include <vector>

#include "southwell/matrix/matrix.hpp"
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

  void validate() const;
};

/// Matrices with the same columns, one above the other.
class MatrixStack {
 public:
  void push_back(MatrixPtr A);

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

  Vector multiply(const Vector& x, Threads& threads) const;
  Vector multiply_transposed(const Vector& s, Threads& threads) const;

 private:
  std::vector<MatrixPtr> parts_;
  Indices tops_{0};
};

}  // namespace southwell::detail
