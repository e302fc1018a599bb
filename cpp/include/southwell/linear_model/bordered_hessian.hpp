#pragma once

#include <memory>

#include "southwell/linear_model/column_hessian.hpp"
#include "southwell/matrix/bordered_gram.hpp"

namespace southwell::detail {

/// A `ColumnHessian` through a `BorderedGram` G. Centring would fill G, so it stays apart: an image
/// is G d in the order of G, followed by the weighted sum of B d.
class BorderedHessian final : public ColumnHessian {
 public:
  using ColumnHessian::ColumnHessian;

  Index image_size() const override { return size() + 1; }

  void add(Index j, double step, Vector& image) const override {
    gram_->add_column(j, step, image.data());
    image[size()] += step * total_ * means_[j];
  }

  double read(Index j, const Vector& image) const override {
    return image[gram_->place(j)] - means_[j] * image[size()];
  }

  Vector image(const Indices& listed, const Vector& steps, Threads& threads) const override {
    return Hessian::image(listed, steps, threads);  // NOLINT(bugprone-parent-virtual-call)
  }

  Vector entries(const Indices& listed, const Vector& image, Threads& threads) const override {
    return Hessian::entries(listed, image, threads);  // NOLINT(bugprone-parent-virtual-call)
  }

  Vector pairing(const Vector& step, const Vector& /*image*/) const override {
    Vector all(image_size());
    all << gather(step, gram_->order()), -means_.dot(step);
    return all;
  }

  double sweep_cost(const Indices& listed) const override {
    double work = 0;
    for (const Index j : listed) work += cost::visit + static_cast<double>(gram_->stored(j));
    return work;
  }

  Dense block(const Indices& listed, Index first, Threads& /*threads*/) const override {
    const Index count = std::ssize(listed);
    Dense picked = Dense::Zero(count, count - first);
    for (Index k = first; k < count; ++k) {
      const Index j = listed[k];
      for (Index r = 0; r <= k; ++r)
        picked(r, k - first) = (*gram_)(listed[r], j) - total_ * means_[listed[r]] * means_[j];
    }
    return picked;
  }
  double entry_cost() const override { return 4; }

  double renewal_cost() const override { return columns().pass_cost() + columns().gram_cost(); }
  bool improve(double& /*budget*/, Threads& /*threads*/) override { return false; }

 private:
  Index size() const { return columns().cols(); }

  void measure(Vector& means, Vector& diagonal, Threads& threads) override {
    const Moments moments = columns().moments(weights(), threads);
    gram_ = nullptr;
    gram_ = std::make_unique<BorderedGram>(columns(), weights(), moments.squares, threads);
    means = centres() ? Vector(moments.sums / total_) : Vector(Vector::Zero(size()));
    diagonal = moments.squares - means.cwiseProduct(moments.sums);
    allow_for_centring(means, diagonal);
  }

  std::unique_ptr<BorderedGram> gram_;
};

}  // namespace southwell::detail
