#pragma once

#include <utility>

#include "southwell/penalties/groups.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// H plus the Hessian of the group norms at x, for the groups that are not 0 there.
///
/// A group of norm r adds diag(ridge) - n n', with ridge = weight scales^2 / r and
/// n = ridge .* x sqrt((1 - damping) / (weight r)). With a damping of 0 that is exact, and flat
/// along x; with 1 it bounds the norm from above. An image is H's, then d itself, then n'd for each
/// group.
class GroupHessian final : public Hessian {
 public:
  GroupHessian(const Hessian& H, const Groups& groups, const Vector& x, const Vector& damping)
      : H_(H),
        groups_(groups),
        start_(H.image_size()),
        ridge_(Vector::Zero(x.size())),
        normal_(ridge_),
        diagonal_(H.diagonal()) {
    for (Index g = 0; g < groups.size(); ++g) {
      const Group& group = groups[g];
      const double norm = group.norm(x);
      for (Index k = 0; k < group.size() && norm > 0; ++k) {
        const Index j = group.members[k];
        ridge_[j] = group.weight * square(group.scales[k]) / norm;
        normal_[j] = ridge_[j] * x[j] * std::sqrt((1 - damping[g]) / (group.weight * norm));
        diagonal_[j] += std::max(ridge_[j] - square(normal_[j]), 8 * epsilon * ridge_[j]);
      }
    }
  }

  /// The gradient of the group norms is ridge .* x.
  const Vector& ridge() const { return ridge_; }

  const Vector& diagonal() const override { return diagonal_; }
  Index image_size() const override { return start_ + ridge_.size() + groups_.size(); }

  void add(Index j, double step, Vector& image) const override {
    H_.add(j, step, image);
    if (ridge_[j] == 0) return;
    image[start_ + j] += step;
    image[sum_place(j)] += step * normal_[j];
  }

  double read(Index j, const Vector& image) const override {
    if (ridge_[j] == 0) return H_.read(j, image);
    return H_.read(j, image) + ridge_[j] * image[start_ + j] - normal_[j] * image[sum_place(j)];
  }

  Vector pairing(const Vector& step, const Vector& image) const override {
    Vector all(image_size());
    all << H_.pairing(step, image), ridge_.cwiseProduct(step), -image.tail(groups_.size());
    return all;
  }

  double sweep_cost(const Indices& listed) const override { return H_.sweep_cost(listed); }
  double entry_cost() const override { return H_.entry_cost(); }

  Dense block(const Indices& listed, Index first, Threads& threads) const override {
    Dense product = H_.block(listed, first, threads);
    for (Index c = first; c < product.rows(); ++c) {
      const Index j = listed[c];
      for (Index r = 0; r <= c; ++r) {
        if (groups_.of(listed[r]) == groups_.of(j))
          product(r, c - first) -= normal_[listed[r]] * normal_[j];
      }
      product(c, c - first) += ridge_[j];
    }
    return product;
  }

 private:
  Index sum_place(Index j) const { return start_ + ridge_.size() + groups_.of(j); }

  const Hessian& H_;
  const Groups& groups_;
  Index start_;
  Vector ridge_, normal_, diagonal_;
};

}  // namespace southwell::detail
