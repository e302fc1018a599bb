#pragma once

#include <Eigen/SparseCore>
#include <functional>
#include <vector>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linalg/gram.hpp"
#include "southwell/linalg/sparse_ldl.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

/// The factor R of a positive definite R'R, dense or sparse. A dense one takes out any leading
/// diagonal block by its Schur complement.
class GramFactor {
 public:
  /// for_column(k, visit) calls visit(i, h_ik) on the entries of column k, down to the diagonal at
  /// least. Returns whether the matrix is positive definite.
  template <class ForColumn>
  bool compute(Index size, bool is_sparse, ForColumn for_column, Threads& threads) {
    size_ = size;
    is_sparse_ = is_sparse && size > 0;
    if (!is_sparse_) return compute_dense(for_column, threads);
    SparseLines upper;
    for (Index k = 0; k < size; ++k) {
      for_column(k, [&](Index i, double value) {
        if (i <= k) upper.add(i, value);
      });
      upper.close_line();
    }
    sparse_ = SparseLdl(upper);
    if (!sparse_.factor(upper, Vector::Ones(size), threads)) return false;
    roots_ = sparse_.pivots().cwiseSqrt();
    return true;
  }

  /// Of all of `gram` in its order, with diagonal(j, g_jj) for each entry of the diagonal.
  bool compute(const Gram& gram, const std::function<double(Index, double)>& diagonal,
               Threads& threads);

  Index size() const { return size_; }
  double pivot(Index k) const { return k < lead() ? roots_[k] : corner_(k - lead(), k - lead()); }

  /// Solves R' x = b in place.
  void forward(Vector& b) const;
  /// Solves R x = b in place.
  void backward(Vector& b) const;
  void solve(Vector& b) const {
    forward(b);
    backward(b);
  }

 private:
  Index lead() const { return roots_.size(); }

  template <class ForColumn>
  bool compute_dense(ForColumn for_column, Threads& threads) {
    Vector diagonal = Vector::Zero(size_);
    Index count = 0;
    for (bool is_coupled = false; count < size_; ++count) {
      for_column(count, [&](Index i, double value) {
        if (i == count) diagonal[i] = value;
        is_coupled |= i < count && value != 0;
      });
      if (is_coupled) break;
    }
    roots_ = diagonal.head(count > 1 ? count : 0).cwiseSqrt();
    const Index width = size_ - lead();
    require_room(size_, 2 * width, "for a Cholesky factor");
    border_.setZero(lead(), width);
    Dense H = Dense::Zero(width, width);
    for (Index k = 0; k < width; ++k) {
      for_column(lead() + k, [&](Index i, double value) {
        (i < lead() ? border_(i, k) : H(i - lead(), k)) = value;
      });
    }
    if (!(roots_.array() > 0).all()) return false;
    border_.array().colwise() /= roots_.array();
    if (border_.size() > 0) {
      H -= view(border_)->gram(all_indices(width), 0, Vector::Ones(lead()), threads);
    }
    corner_.truncate(0);
    return corner_.append(H, threads);
  }

  Vector roots_;  // the diagonal of a sparse R; or the leading diagonal of a dense one,
  Dense border_;  // and the rest of those rows
  Cholesky corner_;
  SparseLdl sparse_;
  Index size_ = 0;
  bool is_sparse_ = false;
};

}  // namespace southwell::detail
