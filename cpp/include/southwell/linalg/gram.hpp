#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "southwell/core/allocation.hpp"
#include "southwell/linalg/cholesky.hpp"
#include "southwell/linalg/elimination.hpp"
#include "southwell/matrix/bordered_gram.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

/// A Gram matrix that is to be factored, in whichever storage makes that cheaper.
class Gram {
 public:
  /// Two dense matrices and a factor of this size take 1 GB.
  static constexpr Index most_dense = 6000;

  /// One that is too large to factor.
  Gram() = default;

  /// From its upper triangle.
  explicit Gram(Dense upper)
      : dense_(std::move(upper)), order_(all_indices(dense_.cols())), is_known_(true) {
    for (Index j = 0; j < dense_.cols(); ++j) {
      for (Index i = 0; i < j; ++i) dense_(j, i) = dense_(i, j);
    }
    factor_entries_ = square(static_cast<double>(size())) / 2;
  }

  /// A symmetric matrix by its entries.
  static Gram of_entries(const Matrix& P, const Indices& listed,
                         const std::function<Dense()>& dense, Threads& threads) {
    const MatrixPtr B = P.select(listed, {}, threads);
    const Index size = std::ssize(listed);
    if (size <= least_sparse || is_mostly_filled(*B)) return dense_if_small(size, dense);
    Indices place(P.rows(), -1);
    for (Index k = 0; k < size; ++k) place[listed[k]] = k;
    Entries entries;
    for_nonzeros(*B, threads, [&](Index i, Index k, double value) {
      if (place[i] >= 0) entries.emplace_back(place[i], k, value);
    });
    return sparse_if_cheaper(size, entries, dense);
  }

  /// B' diag(weights) B. dense() is the same, for where that storage is the cheaper.
  static Gram of_columns(const Matrix& B, const Vector& weights,
                         const std::function<Dense()>& dense, Threads& threads,
                         double most_products = Elimination::most_entries) {
    const Index size = B.cols();
    const Index lead = size > least_sparse ? std::ssize(B.disjoint_columns()) : 0;
    if (2 * lead > size && size * (size - lead) <= most_dense * most_dense)
      return of_bordered(B, weights, threads);
    most_products = std::min(square(static_cast<double>(size)), most_products);
    // Each entry meets itself at least.
    if (size <= least_sparse || is_mostly_filled(B) ||
        static_cast<double>(stored_entries(B)) > most_products)
      return dense_if_small(size, dense);
    std::vector<std::vector<std::pair<Index, double>>> rows(B.rows());
    double products = 0;
    for_nonzeros(B, threads, [&](Index i, Index j, double value) {
      if (weights[i] == 0) return;
      rows[i].emplace_back(j, value);
      products += static_cast<double>(2 * rows[i].size() - 1);
    });
    if (products > most_products) return dense_if_small(size, dense);
    Entries entries;
    Indices place(size, -1);  // of the latest entry in each row
    Index first = 0;          // of this column's entries
    for_nonzeros(B, threads, [&](Index i, Index j, double a) {
      if (!entries.empty() && entries.back().col() != j) first = std::ssize(entries);
      for (const auto& [k, b] : rows[i]) {
        if (place[k] < first) {
          place[k] = std::ssize(entries);
          entries.emplace_back(k, j, 0);
        }
        entries[place[k]] = {k, j, entries[place[k]].value() + weights[i] * (a * b)};
      }
    });
    return sparse_if_cheaper(size, entries, dense);
  }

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

  Vector diagonal() const {
    if (bordered_) return Vector::NullaryExpr(size(), [&](Index j) { return (*bordered_)(j, j); });
    return is_sparse() ? Vector(sparse_.diagonal()) : Vector(dense_.diagonal());
  }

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

  /// Off the diagonal, only if it is dense.
  void add(Index i, Index j, double value) {
    if (bordered_) return bordered_->add_to_diagonal(j, value);
    (is_sparse() ? sparse_.coeffRef(i, j) : dense_(i, j)) += value;
  }

 private:
  using Entries = std::vector<Eigen::Triplet<double, Index>>;
  static constexpr Index least_sparse = 300;

  static Gram of_bordered(const Matrix& B, const Vector& weights, Threads& threads) {
    Gram gram;
    gram.bordered_ =
        std::make_unique<BorderedGram>(B, weights, B.moments(weights, threads).squares, threads);
    gram.order_ = gram.bordered_->order();
    const auto lead = static_cast<double>(gram.bordered_->lead()),
               width = static_cast<double>(gram.bordered_->width());
    gram.factor_entries_ = lead * (width + 1) + square(width) / 2;
    gram.sparse_work_ = lead * (1 + cost::blocked * square(width)) +
                        Cholesky::append_cost(0, gram.bordered_->width());
    gram.is_known_ = true;
    return gram;
  }

  static Gram sparse_if_cheaper(Index size, Entries& entries, const std::function<Dense()>& dense) {
    Gram gram;
    for (Index j = 0; j < size; ++j) entries.emplace_back(j, j, 0);
    gram.sparse_.resize(size, size);
    gram.sparse_.setFromTriplets(entries.begin(), entries.end());
    Elimination plan(gram.sparse_, Cholesky::append_cost(0, std::min(size, 2 * most_dense)));
    if (plan.work == infinity) return dense_if_small(size, dense);
    gram.order_ = std::move(plan.order);
    gram.factor_entries_ = plan.entries;
    gram.sparse_work_ = plan.work;
    gram.is_known_ = true;
    return gram;
  }

  Dense dense_;
  SparseSquare sparse_;
  std::unique_ptr<BorderedGram> bordered_;
  Indices order_;
  double factor_entries_ = 0, sparse_work_ = 0;
  bool is_known_ = false;
};

}  // namespace southwell::detail
