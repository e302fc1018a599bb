#pragma once

#include "southwell/core/threads.hpp"
#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/product.hpp"

namespace southwell::detail {

/// The factor R of a positive definite H = R'R whose rows and columns come and go.
class Cholesky {
 public:
  Index size() const { return size_; }
  /// R(i, j) for i <= j.
  double operator()(Index i, Index j) const { return R_(i, j); }

  /// The work of growing a factor from one size to another.
  static double append_cost(Index from, Index to) {
    const auto a = static_cast<double>(from), b = static_cast<double>(to);
    return 1.7 * cost::blocked * (b * b * b - a * a * a) / 6 + (b - a) * (a + b) * 10;
  }

  /// The work of removing one row and column from a factor of this size, on average.
  static double remove_cost(Index size) { return 0.8 * square(static_cast<double>(size)); }

  /// Adds rows and columns to H. `columns` holds the new columns down to the diagonal. Returns
  /// false, with nothing added, if H would not be positive definite.
  bool append(const Dense& columns, Threads& threads);

  /// Keeps the leading rows and columns only.
  void truncate(Index size) { size_ = size; }

  /// Removes the rows and columns at the rising `places`. The work grows with the distance from the
  /// end, so entries that may leave belong there.
  void remove(const Indices& places, Threads& threads);

  /// Overwrites b with the solution of H x = b.
  void solve(Vector& b) const {
    forward(b.data());
    backward(b.data());
  }

  /// The same for a factor beyond the cache, whose blocks off the diagonal go four columns at a
  /// time and on several threads.
  void solve(Vector& b, Threads& threads) const;

  /// Overwrites b with the solution of R' x = b.
  void forward(double* b) const { forward(b, 0, size_); }

  /// The same for each column of B.
  void forward(Dense& B, Threads& threads) const;

  /// Overwrites b with the solution of R x = b.
  void backward(double* b) const { backward(b, 0, size_); }

 private:
  static constexpr Index leaf = 24;  // below this the recursions use plain loops

  void forward(double* b, Index top, Index end) const;
  void backward(double* b, Index top, Index end) const;

  kernels::Panel panel(Index top, Index left, Index count) const {
    return {&R_(top, left), R_.rows(), count};
  }

  void reserve(Index size);
  void substitute_directly(Dense& B, Index top, Index bottom, Index left, Index width) const;

  /// Solves for rows `top` to `bottom` of `width` columns of B, once the rows above are done with.
  void forward_substitute(Dense& B, Index top, Index bottom, Index left, Index width) const;

  /// Factors the diagonal block at `first`, after subtracting what rows `top` to `first` explain.
  bool factor_corner(Index top, Index first, Index count);

  /// Shifting the later columns left leaves one entry below each diagonal, which Givens rotations
  /// clear. Several columns go through the rotations together, since each alone is a serial chain.
  void remove(Index place);

  Dense R_;
  Index size_ = 0;
};

}  // namespace southwell::detail
