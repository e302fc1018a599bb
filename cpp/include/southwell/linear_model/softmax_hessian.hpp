#pragma once

#include "southwell/linear_model/column_hessian.hpp"
#include "southwell/matrix/stacked.hpp"

namespace southwell::detail {

/// The Hessian of the multinomial loss over stacked columns, given the weights w p.
///
/// A row contributes diag(w p) - (w p) p', so under residual updates an image is (w p) .* (B d)
/// followed by its sum over the classes for each row.
class SoftmaxHessian final : public ColumnHessian {
 public:
  SoftmaxHessian() : ColumnHessian(false) {}

 private:
  const StackedMatrix& stacked() const { return static_cast<const StackedMatrix&>(columns()); }
  Index top(Index j) const { return stacked().output(j) * stacked().height(); }

  bool is_weighted_product() const override { return false; }
  Index sums_size() const override { return stacked().height(); }

  void add_residual(Index j, double step, double* image, double* sums) const override {
    stacked().add_column(j, step, weights().data(), image);
    stacked().add_folded(j, step, weights().data() + top(j), sums);
  }

  double read_residual(Index j, const double* image, const double* sums) const override {
    return stacked().dot(j, image) -
           stacked().weighted_dot_folded(j, shares_.data() + top(j), sums);
  }

  void pair_sums(const double* sums, double* out) const override {
    for (Index i = 0; i < totals_.size(); ++i) out[i] = -sums[i] / totals_[i];
  }

  void measure(Vector& means, Vector& diagonal, Threads& threads) override {
    const Index height = stacked().height(), size = weights().size();
    totals_.setConstant(height, std::numeric_limits<double>::min());
    for (Index top = 0; top < size; top += height) totals_ += weights().segment(top, height);
    shares_.resize(size);
    variances_.resize(size);
    for (Index top = 0; top < size; top += height) {
      for (Index i = 0, place = top; i < height; ++i, ++place) {
        shares_[place] = weights()[place] / totals_[i];
        variances_[place] = weights()[place] * std::max(1 - shares_[place], 8 * epsilon);
      }
    }
    means.setZero(stacked().cols());
    diagonal = stacked().moments(variances_, threads).squares;
  }

  Dense products(const Indices& listed, Index first, Threads& threads) const override {
    const Index height = stacked().height();
    Dense product =
        stacked().gram_by_outputs(listed, first, threads, [&](Index k, Index l) -> Vector {
          if (k == l) return variances_.segment(k * height, height);
          return weights()
              .segment(k * height, height)
              .cwiseProduct(shares_.segment(l * height, height));
        });
    for (Index c = first; c < product.rows(); ++c) {
      for (Index r = 0; r < c; ++r)
        product(r, c - first) *= top(listed[r]) == top(listed[c]) ? 1 : -1;
    }
    return product;
  }

  Vector totals_, shares_, variances_;  // w, p and w p (1 - p)
};

}  // namespace southwell::detail
