#pragma once

#include <utility>

#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/matrix.hpp"
#include "southwell/models/point.hpp"

namespace southwell::detail {

/// B' diag(weights) B for a set of columns B. With an intercept the columns are centred, which is
/// the same as keeping the intercept optimal after every move.
///
/// It starts with residual updates, where an image is weights .* (B d) followed by its sum, and
/// moves to the Gram matrix, where an image is H d, once that pays.
class ColumnHessian : public CentredHessian {
 public:
  explicit ColumnHessian(bool centre) : centre_(centre) {}

  /// Lets go of the columns, but keeps the products of those at the rising places `kept`.
  void release(const Indices& kept) {
    B_ = nullptr;
    const Index known = std::lower_bound(kept.begin(), kept.end(), known_) - kept.begin();
    if (known < known_)
      gram_ = principal_block(gram_, Indices(kept.begin(), kept.begin() + known), 0);
    known_ = known;
    means_ = gather(means_, kept);
    diagonal_ = gather(diagonal_, kept);
  }

  /// The columns that were kept come first.
  void set_columns(MatrixPtr B) { B_ = std::move(B); }

  /// Keeps the old weights, and all that was computed from them, if the new ones differ by no more
  /// than the share `leeway`: the step is then nearly Newton's at a fraction of the price. Returns
  /// true if H changed.
  bool set_weights(const Vector& weights, double leeway, Threads& threads) {
    const bool changed = weights_.size() == 0 || (weights - weights_).lpNorm<1>() > leeway * total_;
    if (changed) {
      weights_ = weights;
      total_ = weights.sum();
      uniform_ = weights.minCoeff() == weights.maxCoeff();
      known_ = 0;
      diagonal_.resize(0);
    }
    if (diagonal_.size() < B_->cols()) measure(means_, diagonal_, threads);
    return changed;
  }

  const Vector& diagonal() const override { return diagonal_; }

  Index image_size() const override { return has_gram() ? B_->cols() : B_->rows() + sums_size(); }

  void add(Index j, double step, Vector& image) const override {
    if (has_gram()) return kernels::add(&gram_(0, j), step, image.data(), known_);
    add_residual(j, step, image.data(), &image[B_->rows()]);
  }

  double read(Index j, const Vector& image) const override {
    return has_gram() ? image[j] : read_residual(j, image.data(), &image[B_->rows()]);
  }

  double sweep_cost(const Indices& listed) const override {
    const auto count = static_cast<double>(listed.size()), size = static_cast<double>(B_->cols());
    return has_gram() ? count * (size + cost::visit) : 1.5 * B_->pass_cost() * count / size;
  }

  Dense block(const Indices& listed, Index first, Threads& threads) const override {
    return has_gram() ? principal_block(gram_, listed, first) : products(listed, first, threads);
  }
  double entry_cost() const override { return has_gram() ? 2 : B_->gram_entry_cost(); }

  bool improve(double& credit, Threads& threads) override {
    const Index known = known_, size = B_->cols();
    const double pass = B_->pass_cost();
    if (has_gram()) return false;
    const double price = entry_cost() * static_cast<double>(size * size - known * known) / 2;
    // Beyond the cache, a Gram sweep is only quicker if it reads fewer numbers.
    const bool quicker = static_cast<double>(size * size) <= (size <= 512 ? 2 : 0.7) * pass;
    constexpr double certain_passes = 12, optimism = 3;  // little is solved in fewer passes
    const bool affordable = price <= optimism * credit + certain_passes * pass;
    if (!(quicker && affordable) && B_->has_fast_columns()) return false;
    credit = std::max(credit - price / optimism, 0.0);
    const Dense added = products(all_indices(size), known, threads);
    if (size > gram_.cols()) {
      const Index capacity = known > 0 ? size + size / 8 : size;
      gram_.conservativeResize(capacity, capacity);
    }
    known_ = size;
    for (Index j = known; j < size; ++j) {
      gram_.col(j).head(j + 1) = added.col(j - known).head(j + 1);
      gram_.row(j).head(j) = added.col(j - known).head(j).transpose();
    }
    return true;
  }

 protected:
  const Matrix& columns() const { return *B_; }
  const Vector& weights() const { return weights_; }

 private:
  bool has_gram() const { return known_ == B_->cols(); }

  virtual Index sums_size() const { return 1; }

  virtual void add_residual(Index j, double step, double* image, double* sums) const {
    B_->add_column(j, uniform_ ? step * weights_[0] : step, uniform_ ? nullptr : weights_.data(),
                   image);
    *sums += step * total_ * means_[j];
  }

  virtual double read_residual(Index j, const double* image, const double* sums) const {
    return B_->dot(j, image) - means_[j] * *sums;
  }

  /// Extends the means and the diagonal to all columns.
  virtual void measure(Vector& means, Vector& diagonal, Threads& threads) {
    const Index first = diagonal.size(), count = B_->cols() - first;
    Indices added = all_indices(count);
    for (Index& j : added) j += first;
    const Moments moments =
        (first > 0 ? B_->select(added, {}, threads) : B_)->moments(weights_, threads);
    means.conservativeResize(B_->cols());
    diagonal.conservativeResize(B_->cols());
    for (Index k = 0; k < count; ++k) {
      const double mean = means[first + k] = centre_ && total_ > 0 ? moments.sums[k] / total_ : 0;
      // The floor covers the cancellation in a column that is nearly constant under these weights.
      // Centring leaves the rounding of what it removes, which must not make H indefinite.
      diagonal[first + k] = std::max(moments.squares[k] - (1 - 1e-13) * mean * moments.sums[k],
                                     1e-10 * moments.squares[k]);
    }
  }

  virtual Dense products(const Indices& listed, Index first, Threads& threads) const {
    Dense product = B_->gram(listed, first, weights_, threads);
    const Vector means = gather(means_, listed);
    for (Index k = 0; centre_ && k < product.cols(); ++k) {
      product.col(k) -= total_ * means[first + k] * means;
    }
    return product;
  }

  bool centre_;
  MatrixPtr B_;
  Vector weights_;
  bool uniform_ = false;
  Vector diagonal_;
  Dense gram_;  // of the first `known_` columns, with room to grow
  Index known_ = 0;
};

}  // namespace southwell::detail
