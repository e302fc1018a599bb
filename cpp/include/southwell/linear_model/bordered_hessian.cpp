#include "southwell/linear_model/bordered_hessian.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void BorderedHessian::add(Index j, double step, Vector& image) const {
  gram_->add_column(j, step, image.data());
  image[size()] += step * total_ * means_[j];
}

SOUTHWELL_INLINE double BorderedHessian::read(Index j, const Vector& image) const {
  return image[gram_->place(j)] - means_[j] * image[size()];
}

SOUTHWELL_INLINE Vector BorderedHessian::image(const Indices& listed, const Vector& steps,
                                               Threads& threads) const {
  return Hessian::image(listed, steps, threads);  // NOLINT(bugprone-parent-virtual-call)
}

SOUTHWELL_INLINE Vector BorderedHessian::entries(const Indices& listed, const Vector& image,
                                                 Threads& threads) const {
  return Hessian::entries(listed, image, threads);  // NOLINT(bugprone-parent-virtual-call)
}

SOUTHWELL_INLINE Vector BorderedHessian::pairing(const Vector& step,
                                                 const Vector& /*image*/) const {
  Vector all(image_size());
  all << gather(step, gram_->order()), -means_.dot(step);
  return all;
}

SOUTHWELL_INLINE double BorderedHessian::sweep_cost(const Indices& listed) const {
  double work = 0;
  for (const Index j : listed) work += cost::visit + static_cast<double>(gram_->stored(j));
  return work;
}

SOUTHWELL_INLINE Dense BorderedHessian::block(const Indices& listed, Index first,
                                              Threads& /*threads*/) const {
  const Index count = std::ssize(listed);
  Dense picked = Dense::Zero(count, count - first);
  for (Index k = first; k < count; ++k) {
    const Index j = listed[k];
    for (Index r = 0; r <= k; ++r)
      picked(r, k - first) = (*gram_)(listed[r], j) - total_ * means_[listed[r]] * means_[j];
  }
  return picked;
}

SOUTHWELL_INLINE void BorderedHessian::measure(Vector& means, Vector& diagonal, Threads& threads) {
  const Moments moments = columns().moments(weights(), threads);
  gram_ = nullptr;
  gram_ = std::make_unique<BorderedGram>(columns(), weights(), moments.squares, threads);
  means = centres() ? Vector(moments.sums / total_) : Vector(Vector::Zero(size()));
  diagonal = moments.squares - means.cwiseProduct(moments.sums);
  allow_for_centring(means, diagonal);
}

}  // namespace southwell::detail
