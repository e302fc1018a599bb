#include "southwell/linear_model/column_hessian.hpp"

#include "southwell/matrix/block_products.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void ColumnHessian::release(const Indices& kept) {
  B_ = nullptr;
  gram_.keep(kept);
  means_ = gather(means_, kept);
  diagonal_ = gather(diagonal_, kept);
}

SOUTHWELL_INLINE void ColumnHessian::set_columns(MatrixPtr B) {
  B_ = std::move(B);
  costs_.resize(B_->cols());
  for (Index j = 0; j < B_->cols(); ++j)
    costs_[j] = cost::visit + cost::sparse * static_cast<double>(B_->stored(j));
  costs_ *= B_->pass_cost() / costs_.sum();
}

SOUTHWELL_INLINE bool ColumnHessian::update(const Problem& problem, const Fit& fit, double damping,
                                            double allowed_drift, Threads& threads) {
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

SOUTHWELL_INLINE bool ColumnHessian::set_weights(Vector weights, double allowed_drift,
                                                 Threads& threads) {
  const bool changed = !has_weights() || (weights - weights_).lpNorm<1>() > allowed_drift * total_;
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

SOUTHWELL_INLINE void ColumnHessian::add(Index j, double step, Vector& image) const {
  if (has_gram()) return gram_.add_column(j, step, image);
  add_residual(j, step, image.data(), &image[B_->rows()]);
}

SOUTHWELL_INLINE void ColumnHessian::add_all(const Indices& listed, const Vector& steps,
                                             Vector& image, Threads& threads) const {
  constexpr Index least_rows = 300;  // that repay selecting the columns
  const Index rows = B_->rows();
  if (has_gram() || !is_weighted_product() || rows < least_rows || !as_tiled(*B_))
    return Hessian::add_all(listed, steps, image, threads);
  image.head(rows) +=
      weights_.cwiseProduct(B_->select(listed, {}, threads)->multiply(steps, threads));
  image[rows] += total_ * gather(means_, listed).dot(steps);
}

SOUTHWELL_INLINE double ColumnHessian::read(Index j, const Vector& image) const {
  return has_gram() ? image[j] : read_residual(j, image.data(), &image[B_->rows()]);
}

SOUTHWELL_INLINE Vector ColumnHessian::image(const Indices& listed, const Vector& steps,
                                             Threads& threads) const {
  if (!has_gram() && !is_weighted_product()) return Hessian::image(listed, steps, threads);
  Vector step = Vector::Zero(B_->cols());
  scatter(steps, listed, step);
  if (has_gram()) return gram_.multiply(step, threads);
  Vector all(image_size());
  all << weights_.cwiseProduct(B_->multiply(step, threads)), total_ * means_.dot(step);
  return all;
}

SOUTHWELL_INLINE Vector ColumnHessian::entries(const Indices& listed, const Vector& image,
                                               Threads& threads) const {
  if (has_gram()) return gather(image, listed);
  if (!is_weighted_product()) return Hessian::entries(listed, image, threads);
  return B_->select(listed, {}, threads)->multiply_transposed(image.head(B_->rows()), threads) -
         image[B_->rows()] * gather(means_, listed);
}

SOUTHWELL_INLINE Dense ColumnHessian::read_block(const Indices& listed,
                                                 std::span<const Vector> images,
                                                 Threads& threads) const {
  if (has_gram() || !has_block_products() || listed.size() == 1)
    return Hessian::read_block(listed, images, threads);
  const Index rows = B_->rows();
  Dense all(rows + 1, std::ssize(images));
  for (Index k = 0; k < all.cols(); ++k) all.col(k) = images[k];
  Dense found = multiply_block(*B_->select(listed, {}, threads), all.topRows(rows), true, threads)
                    .transpose();
  for (Index a = 0; const Index j : listed) found.col(a++) -= means_[j] * all.row(rows).transpose();
  return found;
}

SOUTHWELL_INLINE void ColumnHessian::add_block(const Indices& listed, const Dense& steps,
                                               std::span<Vector> images, Threads& threads) const {
  if (!has_block_products() || listed.size() == 1)
    return Hessian::add_block(listed, steps, images, threads);
  const Dense by_image = steps.transpose();
  const Dense sums = multiply_block(*(has_gram() ? gram_.whole() : B_)->select(listed, {}, threads),
                                    by_image, false, threads);
  const Vector means = total_ * gather(means_, listed);
  for (Index k = 0; Vector& image : images) {
    if (has_gram()) {
      image += sums.col(k);
    } else {
      image.head(sums.rows()) += weights_.cwiseProduct(sums.col(k));
      image[sums.rows()] += means.dot(by_image.col(k));
    }
    ++k;
  }
}

SOUTHWELL_INLINE Vector ColumnHessian::pairing(const Vector& step, const Vector& image) const {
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

SOUTHWELL_INLINE double ColumnHessian::sweep_cost(const Indices& listed) const {
  if (has_gram())
    return static_cast<double>(listed.size()) * (static_cast<double>(B_->cols()) + cost::visit);
  double sum = 0;
  for (const Index j : listed) sum += costs_[j];
  return 1.5 * sum;
}

SOUTHWELL_INLINE Indices ColumnHessian::without_costly(Indices listed) const {
  constexpr double excess = 3;  // over the mean
  if (has_gram()) return listed;
  const double most = excess * gather(costs_, listed).sum() / static_cast<double>(listed.size());
  std::erase_if(listed, [&](Index j) { return costs_[j] > most; });
  return listed;
}

SOUTHWELL_INLINE Dense ColumnHessian::block(const Indices& listed, Index first,
                                            Threads& threads) const {
  return has_gram() ? gram_.block(listed, first) : products(listed, first, threads);
}

SOUTHWELL_INLINE Gram ColumnHessian::sparse_block(const Indices& listed, double most_products,
                                                  Threads& threads) const {
  if (has_gram() || !is_weighted_product()) return {};
  return Gram::of_columns(
      *B_->select(listed, {}, threads), weights_, [] { return Dense(); }, threads, most_products);
}

SOUTHWELL_INLINE double ColumnHessian::renewal_cost() const {
  const auto known = static_cast<double>(gram_.size());
  return B_->pass_cost() + 0.5 * known * known * B_->gram_entry_cost();
}

SOUTHWELL_INLINE bool ColumnHessian::improve(double& budget, Threads& threads) {
  if (has_gram() || !gram_pays(budget)) return false;
  budget = std::max(budget - gram_cost() / optimism, 0.0);
  gram_.append(products(all_indices(B_->cols()), gram_.size(), threads));
  return true;
}

SOUTHWELL_INLINE void ColumnHessian::forget_weights(bool centre) {
  centre_ = centre;
  weights_.resize(0);
  means_.resize(0);
}

SOUTHWELL_INLINE void ColumnHessian::allow_for_centring(const VectorView& means,
                                                        VectorRef diagonal) const {
  const Vector removed = total_ * means.cwiseAbs2();
  diagonal = (diagonal + centring_error * removed).cwiseMax(centring_floor * removed);
}

SOUTHWELL_INLINE bool ColumnHessian::gram_pays(double budget) const {
  const double certain_passes = uniform_ ? 8 : 5;  // little is solved in fewer
  const double size = static_cast<double>(B_->cols()), pass = B_->pass_cost();
  // Beyond the cache, a Gram sweep is only quicker if it reads fewer numbers.
  constexpr double cached_size = 512, in_cache = 2, in_memory = 0.7;
  const bool quicker = size * size <= (size <= cached_size ? in_cache : in_memory) * pass;
  const bool affordable = gram_cost() <= optimism * budget + certain_passes * pass;
  return (quicker && affordable) || needs_gram();
}

SOUTHWELL_INLINE void ColumnHessian::add_residual(Index j, double step, double* image,
                                                  double* sums) const {
  B_->add_column(j, uniform_ ? step * weights_[0] : step, uniform_ ? nullptr : weights_.data(),
                 image);
  *sums += step * total_ * means_[j];
}

SOUTHWELL_INLINE double ColumnHessian::read_residual(Index j, const double* image,
                                                     const double* sums) const {
  return B_->dot(j, image) - means_[j] * *sums;
}

SOUTHWELL_INLINE void ColumnHessian::measure(Vector& means, Vector& diagonal, Threads& threads) {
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

SOUTHWELL_INLINE Dense ColumnHessian::products(const Indices& listed, Index first,
                                               Threads& threads) const {
  Dense product = B_->gram(listed, first, weights_, threads);
  const Vector means = gather(means_, listed);
  for (Index k = 0; centre_ && k < product.cols(); ++k) {
    product.col(k) -= total_ * means[first + k] * means;
  }
  return product;
}

}  // namespace southwell::detail
