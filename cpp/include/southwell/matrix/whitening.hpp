#pragma once

#include <utility>

#include "southwell/core/allocation.hpp"
#include "southwell/matrix/transpose.hpp"

namespace southwell::detail {

/// The change of variables w = R x that turns x'Px into w'w, for a dense P = R'R.
class Whitening {
 public:
  /// Factors P + shift diag(P). It stops at the first pivot that is lost in rounding.
  Whitening(const Matrix& P, double shift, Threads& threads) : R_(dense_copy(P, threads)) {
    R_.diagonal() *= 1 + shift;
    for (Index first = 0; first < R_.cols(); first += band) {
      const Index end = std::min(first + band, R_.cols());
      const Vector diagonal = R_.diagonal().segment(first, end - first);
      substitute(R_, first, end - first, first);
      eliminate(R_, first, end - first, first, end);
      for (Index j = first; j < end; ++j, ++rank_) {
        substitute_directly(&R_(0, j), first, j);
        const double pivot = R_(j, j) - kernels::dot(&R_(first, j), &R_(first, j), j - first);
        if (!(pivot > 64 * epsilon * diagonal[j - first])) return;
        R_(j, j) = std::sqrt(pivot);
      }
      threads.spend(cost::blocked * static_cast<double>(band * end * end));
    }
  }

  /// The size of the largest leading block that is positive definite.
  Index rank() const { return rank_; }

  /// R^-T B.
  Dense apply_dual(Dense B, Threads& threads) const {
    const double work = cost::blocked * static_cast<double>(B.size() * rank_);
    threads.for_ranges(B.cols(), 2 * band, work,
                       [&](Index left, Index count) { substitute(B, left, count, rank_); });
    return B;
  }

  /// R^-1 w.
  Vector undo(Vector w) const {
    for (Index j = rank_ - 1; j >= 0; --j) {
      w[j] /= R_(j, j);
      kernels::add(&R_(0, j), -w[j], w.data(), j);
    }
    return w;
  }

  /// R x.
  Vector apply(const Vector& x) const {
    Vector w = Vector::Zero(rank_);
    for (Index j = 0; j < rank_; ++j) {
      if (x[j] != 0) kernels::add(&R_(0, j), x[j], w.data(), j + 1);
    }
    return w;
  }

  static Dense dense_copy(const Matrix& A, Threads& threads) {
    require_room(A.rows(), A.cols(), "to factor P; OSQP and Clarabel keep such problems sparse");
    Dense copy = Dense::Zero(A.rows(), A.cols());
    for (Index j = 0; j < A.cols(); ++j) {
      A.add_column(j, 1, nullptr, &copy(0, j));
      threads.spend(static_cast<double>(A.rows()));
    }
    return copy;
  }

 private:
  static constexpr Index band = 24;

  /// Subtracts from rows `top` to `bottom` of some columns what the solved rows above explain.
  void eliminate(Dense& B, Index left, Index count, Index top, Index bottom) const {
    kernels::add_product(-1, {&R_(0, top), R_.rows(), bottom - top}, {&B(0, left), B.rows(), count},
                         top, &B(top, left), B.rows());
  }

  void substitute_directly(double* b, Index top, Index bottom) const {
    for (Index i = top; i < bottom; ++i)
      b[i] = (b[i] - kernels::dot(&R_(top, i), b + top, i - top)) / R_(i, i);
  }

  /// Forward substitution on the first `height` rows of some columns.
  void substitute(Dense& B, Index left, Index count, Index height) const {
    for (Index top = 0; top < height; top += band) {
      const Index bottom = std::min(top + band, height);
      eliminate(B, left, count, top, bottom);
      for (Index j = left; j < left + count; ++j) substitute_directly(&B(0, j), top, bottom);
    }
  }

  Dense R_;
  Index rank_ = 0;
};

}  // namespace southwell::detail
