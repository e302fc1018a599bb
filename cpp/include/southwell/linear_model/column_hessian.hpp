#pragma once

#include <utility>

#include "southwell/linear_model/fit.hpp"
#include "southwell/matrix/matrix.hpp"
#include "southwell/matrix/symmetric.hpp"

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
  virtual void release(const Indices& kept) {
    B_ = nullptr;
    gram_.keep(kept);
    means_ = gather(means_, kept);
    diagonal_ = gather(diagonal_, kept);
  }

  /// The columns that were kept come first.
  virtual void set_columns(MatrixPtr B) { B_ = std::move(B); }

  /// See `Restriction::update_hessian`.
  virtual bool update(const Problem& problem, const Fit& fit, double damping, double allowed_drift,
                      Threads& threads) {
    if (problem.loss().is_quadratic() && has_weights()) {
      complete(threads);
      return false;
    }
    Vector weights = fit.damped_curvature(problem.loss(), damping);
    // A linear term can push every row to where it has neither slope nor curvature.
    constexpr double least_curvature = 1e-3;  // that of a row fitted to three digits
    if (problem.loss().is_exponential() && !problem.linear().is_uniform())
      weights = weights.cwiseMax(least_curvature * square(damping) * problem.loss().weights());
    return set_weights(std::move(weights), allowed_drift, threads);
  }

  /// Keeps the old weights, and all that was computed from them, if the new ones differ by no more
  /// than the share `allowed_drift`: the step is then nearly Newton's at a fraction of the cost.
  /// Returns true if H changed.
  bool set_weights(Vector weights, double allowed_drift, Threads& threads) {
    const bool changed =
        !has_weights() || (weights - weights_).lpNorm<1>() > allowed_drift * total_;
    if (changed) {
      weights_ = std::move(weights);
      total_ = weights_.sum();
      uniform_ = (weights_.array() == weights_[0]).all();
      gram_.clear();
      diagonal_.resize(0);
      inverse_weights_.resize(0);
    }
    complete(threads);
    return changed;
  }
  bool has_weights() const { return weights_.size() > 0; }

  /// Takes in the columns that are new.
  void complete(Threads& threads) {
    if (diagonal_.size() < B_->cols()) measure(means_, diagonal_, threads);
  }

  const Vector& diagonal() const override { return diagonal_; }

  Index image_size() const override { return has_gram() ? B_->cols() : B_->rows() + sums_size(); }

  void add(Index j, double step, Vector& image) const override {
    if (has_gram()) return gram_.add_column(j, step, image);
    add_residual(j, step, image.data(), &image[B_->rows()]);
  }

  double read(Index j, const Vector& image) const override {
    return has_gram() ? image[j] : read_residual(j, image.data(), &image[B_->rows()]);
  }

  Vector image(const Indices& listed, const Vector& steps, Threads& threads) const override {
    if (!has_gram() && !is_weighted_product()) return Hessian::image(listed, steps, threads);
    Vector step = Vector::Zero(B_->cols());
    scatter(steps, listed, step);
    if (has_gram()) return gram_.multiply(step, threads);
    Vector all(image_size());
    all << weights_.cwiseProduct(B_->multiply(step, threads)), total_ * means_.dot(step);
    return all;
  }

  Vector entries(const Indices& listed, const Vector& image, Threads& threads) const override {
    if (has_gram()) return gather(image, listed);
    if (!is_weighted_product()) return Hessian::entries(listed, image, threads);
    return B_->select(listed, {}, threads)->multiply_transposed(image.head(B_->rows()), threads) -
           image[B_->rows()] * gather(means_, listed);
  }

  Vector pairing(const Vector& step, const Vector& image) const override {
    if (has_gram()) return step;
    const Index rows = B_->rows();
    Vector all(image_size());
    if (uniform_) {
      all.head(rows) = inverse(weights_[0]) * image.head(rows);
    } else {
      if (inverse_weights_.size() == 0) inverse_weights_ = weights_.unaryExpr(&inverse);
      all.head(rows) = inverse_weights_.cwiseProduct(image.head(rows));
    }
    pair_sums(&image[rows], &all[rows]);
    return all;
  }

  double sweep_cost(const Indices& listed) const override {
    const auto count = static_cast<double>(listed.size()), size = static_cast<double>(B_->cols());
    return has_gram() ? count * (size + cost::visit) : 1.5 * B_->pass_cost() * count / size;
  }

  Dense block(const Indices& listed, Index first, Threads& threads) const override {
    return has_gram() ? gram_.block(listed, first) : products(listed, first, threads);
  }
  double entry_cost() const override { return has_gram() ? 2 : B_->gram_entry_cost(); }

  Gram sparse_block(const Indices& listed, double most_products, Threads& threads) const override {
    if (has_gram() || !is_weighted_product()) return {};
    return Gram::of_columns(
        *B_->select(listed, {}, threads), weights_, [] { return Dense(); }, threads, most_products);
  }

  Index rank() const override { return B_->rows(); }

  double renewal_cost() const override {
    const auto known = static_cast<double>(gram_.size());
    return B_->pass_cost() + 0.5 * known * known * B_->gram_entry_cost();
  }

  bool improve(double& budget, Threads& threads) override {
    if (has_gram() || !gram_pays(budget)) return false;
    budget = std::max(budget - gram_cost() / optimism, 0.0);
    gram_.append(products(all_indices(B_->cols()), gram_.size(), threads));
    return true;
  }

 protected:
  const Matrix& columns() const { return *B_; }
  const Vector& weights() const { return weights_; }
  /// The next weights may be for other rows.
  void forget_weights(bool centre) {
    centre_ = centre;
    weights_.resize(0);
    means_.resize(0);
  }
  bool centres() const { return centre_ && total_ > 0; }
  void allow_for_centring(const VectorView& means, VectorRef diagonal) const {
    const Vector removed = total_ * means.cwiseAbs2();
    diagonal = (diagonal + centring_error * removed).cwiseMax(centring_floor * removed);
  }
  /// Finite even for a weight of 0, whose entry of an image is 0.
  static double inverse(double weight) {
    return 1 / std::max(weight, std::numeric_limits<double>::min());
  }

 private:
  bool has_gram() const { return gram_.size() == B_->cols(); }

  static constexpr double optimism = 2;  // more sweeps are to come than have been paid for

  double gram_cost() const {
    const auto known = static_cast<double>(gram_.size()), size = static_cast<double>(B_->cols());
    return B_->gram_entry_cost() * (size * size - known * known) / 2;
  }

  bool gram_pays(double budget) const {
    const double certain_passes = uniform_ ? 8 : 5;  // little is solved in fewer
    const double size = static_cast<double>(B_->cols()), pass = B_->pass_cost();
    // Beyond the cache, a Gram sweep is only quicker if it reads fewer numbers.
    constexpr double cached_size = 512, in_cache = 2, in_memory = 0.7;
    const bool quicker = size * size <= (size <= cached_size ? in_cache : in_memory) * pass;
    const bool affordable = gram_cost() <= optimism * budget + certain_passes * pass;
    return (quicker && affordable) || !B_->has_fast_columns();
  }

  /// False where a subclass couples the rows.
  virtual bool is_weighted_product() const { return true; }
  virtual Index sums_size() const { return 1; }

  virtual void add_residual(Index j, double step, double* image, double* sums) const {
    B_->add_column(j, uniform_ ? step * weights_[0] : step, uniform_ ? nullptr : weights_.data(),
                   image);
    *sums += step * total_ * means_[j];
  }

  virtual double read_residual(Index j, const double* image, const double* sums) const {
    return B_->dot(j, image) - means_[j] * *sums;
  }

  virtual void pair_sums(const double* sums, double* out) const { *out = -*sums * inverse(total_); }

  /// Extends the means and the diagonal to all columns.
  virtual void measure(Vector& means, Vector& diagonal, Threads& threads) {
    const Index first = diagonal.size(), count = B_->cols() - first;
    Indices added = all_indices(count);
    for (Index& j : added) j += first;
    const MatrixPtr newer = first > 0 ? B_->select(added, {}, threads) : B_;
    means.conservativeResizeLike(Vector::Zero(B_->cols()));
    diagonal.conservativeResize(B_->cols());
    if (first == gram_.size() && gram_pays(0)) {
      if (centres()) means.tail(count) = newer->multiply_transposed(weights_, threads) / total_;
      Dense columns = products(all_indices(B_->cols()), first, threads);
      diagonal.tail(count) = columns.diagonal(-first);
      gram_.append(std::move(columns));
    } else {
      const Moments moments = newer->moments(weights_, threads);
      if (centres()) means.tail(count) = moments.sums / total_;
      diagonal.tail(count) = moments.squares - means.tail(count).cwiseProduct(moments.sums);
    }
    allow_for_centring(means.tail(count), diagonal.tail(count));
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
  mutable Vector inverse_weights_;  // made when first needed
  bool uniform_ = false;
  Vector diagonal_;
  SymmetricMatrix gram_;  // of the first columns
};

}  // namespace southwell::detail
