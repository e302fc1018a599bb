#pragma once

#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/matrix.hpp"

namespace southwell::detail {

/// B' diag(weights) B for a B with many disjoint columns, such as the levels of a factor. In its
/// `order` it is a diagonal block with a dense border, and only those are held.
class BorderedGram {
 public:
  /// `squares` is its diagonal.
  BorderedGram(const Matrix& B, const VectorView& weights, const Vector& squares, Threads& threads);

  Index size() const { return std::ssize(order_); }
  /// The size of the diagonal block, and of the border.
  Index lead() const { return diagonal_.size(); }
  Index width() const { return size() - lead(); }
  const Indices& order() const { return order_; }
  /// Of column j in that order.
  Index place(Index j) const { return places_[j]; }
  Index stored(Index j) const { return place(j) < lead() ? width() + 1 : size(); }

  double operator()(Index i, Index j) const {
    const auto [low, high] = std::minmax(places_[i], places_[j]);
    return high >= lead() ? border_(low, high - lead()) : low == high ? diagonal_[low] : 0;
  }

  void add_to_diagonal(Index j, double value) {
    const Index k = place(j);
    (k < lead() ? diagonal_[k] : border_(k, k - lead())) += value;
  }

  /// v += step * column j, where v is in `order`.
  void add_column(Index j, double step, double* v) const;

  /// Calls visit(i, g_ij) on the stored entries of column j.
  template <class Visit>
  void for_column(Index j, Visit visit) const {
    const Index k = place(j);
    if (k < lead()) visit(j, diagonal_[k]);
    for (Index i = k < lead() ? lead() : 0; i < size(); ++i)
      visit(order_[i], k < lead() ? flipped_(i - lead(), k) : border_(i, k - lead()));
  }

 private:
  Indices order_, places_;
  Vector diagonal_;
  Dense border_, flipped_;  // the last columns, and the transpose of their top
};

}  // namespace southwell::detail
