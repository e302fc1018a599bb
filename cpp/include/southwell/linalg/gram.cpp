#include "southwell/linalg/gram.hpp"

#include <algorithm>
#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Gram::Gram(Dense upper)
    : dense_(std::move(upper)), order_(all_indices(dense_.cols())), is_known_(true) {
  for (Index j = 0; j < dense_.cols(); ++j) {
    for (Index i = 0; i < j; ++i) dense_(j, i) = dense_(i, j);
  }
  factor_entries_ = square(static_cast<double>(size())) / 2;
}

SOUTHWELL_INLINE Gram Gram::of_entries(const Matrix& P, const Indices& listed,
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

SOUTHWELL_INLINE Gram Gram::of_columns(const Matrix& B, const Vector& weights,
                                       const std::function<Dense()>& dense, Threads& threads,
                                       double most_products) {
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

SOUTHWELL_INLINE Vector Gram::diagonal() const {
  if (bordered_) return Vector::NullaryExpr(size(), [&](Index j) { return (*bordered_)(j, j); });
  return is_sparse() ? Vector(sparse_.diagonal()) : Vector(dense_.diagonal());
}

SOUTHWELL_INLINE void Gram::pivot(Threads& threads) {
  constexpr double least = 1e-6;  // of a diagonal entry; smaller pivots are left to `ColumnBasis`
  if (dense_.size() == 0) return;
  const Vector units = dense_.diagonal().cwiseSqrt().cwiseInverse();
  Vector left = Vector::Ones(size());
  Dense L(size(), size());
  for (Index k = 0; k < size(); ++k) {
    const auto first = order_.begin() + k;
    std::iter_swap(first, std::max_element(first, order_.end(),
                                           [&](Index i, Index j) { return left[i] < left[j]; }));
    const Index j = order_[k];
    if (!(left[j] > least)) return;
    L.col(k) = units[j] * dense_.col(j).cwiseProduct(units);
    if (k > 0)
      L.col(k) -= DenseMatrix<double>(L.data(), size(), k, size())
                      .multiply(L.row(j).head(k).transpose(), threads);
    L.col(k) /= std::sqrt(left[j]);
    left -= L.col(k).cwiseAbs2();
  }
}

SOUTHWELL_INLINE Gram Gram::of_bordered(const Matrix& B, const Vector& weights, Threads& threads) {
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

SOUTHWELL_INLINE Gram Gram::sparse_if_cheaper(Index size, Entries& entries,
                                              const std::function<Dense()>& dense) {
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

}  // namespace southwell::detail
