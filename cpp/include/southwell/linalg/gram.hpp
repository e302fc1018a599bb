#pragma once

#include <Eigen/SparseCore>
#include <functional>
#include <memory>
#include <vector>

#include "southwell/linalg/elimination.hpp"
#include "southwell/matrix/bordered_gram.hpp"

namespace southwell::detail {

/// A Gram matrix that is to be factored, in whichever storage makes that cheaper.
class Gram {
 public:
  /// Two dense matrices and a factor of this size take 1 GB.
  static constexpr Index most_dense = 6000;

  /// One that is too large to factor.
  Gram() = default;

  /// From its upper triangle.
  explicit Gram(Dense upper);

  /// A symmetric matrix by its entries.
  static Gram of_entries(const Matrix& P, const Indices& listed,
                         const std::function<Dense()>& dense, Threads& threads);

  /// B' diag(weights) B. dense() is the same, for where that storage is the cheaper.
  static Gram of_columns(const Matrix& B, const Vector& weights,
                         const std::function<Dense()>& dense, Threads& threads,
                         double most_products = Elimination::most_entries);

  static Gram dense_if_small(Index size, const std::function<Dense()>& dense) {
    return size == 0 ? Gram(Dense()) : size <= most_dense ? Gram(dense()) : Gram();
  }

  bool is_known() const { return is_known_; }
  bool is_sparse() const { return sparse_.cols() > 0; }
  Index size() const { return std::ssize(order_); }
  /// The order in which to eliminate.
  const Indices& order() const { return order_; }
  double factor_entries() const { return factor_entries_; }

  /// Of the factor, if it is sparse or bordered, and otherwise 0.
  double sparse_work() const { return sparse_work_; }

  Vector diagonal() const;

  /// Calls visit(i, g_ij) on the stored entries of column j.
  template <class Visit>
  void for_column(Index j, Visit visit) const {
    if (bordered_) {
      bordered_->for_column(j, visit);
    } else if (is_sparse()) {
      for (SparseSquare::InnerIterator entry(sparse_, j); entry; ++entry)
        visit(entry.row(), entry.value());
    } else {
      for (Index i = 0; i < size(); ++i) visit(i, dense_(i, j));
    }
  }

  /// Orders a dense one by diagonal pivoting, which reveals its rank (Higham 2002, section 10.3).
  void pivot(Threads& threads);

  /// Off the diagonal, only if it is dense.
  void add(Index i, Index j, double value) {
    if (bordered_) return bordered_->add_to_diagonal(j, value);
    (is_sparse() ? sparse_.coeffRef(i, j) : dense_(i, j)) += value;
  }

 private:
  using Entries = std::vector<Eigen::Triplet<double, Index>>;
  static constexpr Index least_sparse = 300;

  static Gram of_bordered(const Matrix& B, const Vector& weights, Threads& threads);
  static Gram sparse_if_cheaper(Index size, Entries& entries, const std::function<Dense()>& dense);

  Dense dense_;
  SparseSquare sparse_;
  std::unique_ptr<BorderedGram> bordered_;
  Indices order_;
  double factor_entries_ = 0, sparse_work_ = 0;
  bool is_known_ = false;
};

}  // namespace southwell::detail
