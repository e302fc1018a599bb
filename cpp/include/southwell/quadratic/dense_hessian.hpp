#pragma once

#include <utility>

#include "southwell/matrix/dense.hpp"
#include "southwell/quadratic/hessian.hpp"

namespace southwell::detail {

/// A symmetric matrix that needs no checks. It refers to the matrix.
template <class Scalar>
class DenseHessian final : public Hessian {
 public:
  using Entries = Eigen::Ref<const Eigen::MatrixX<Scalar>>;

  explicit DenseHessian(const Entries& M)
      : M_(M), diagonal_(M.diagonal().template cast<double>()) {}

  const Vector& diagonal() const override { return diagonal_; }
  Index image_size() const override { return M_.rows(); }
  double read(Index j, const Vector& image) const override { return image[j]; }
  double entry_cost() const override { return 2; }

  void add(Index j, double step, Vector& image) const override {
    kernels::add(M_.col(j).data(), step, image.data(), M_.rows());
  }

  double sweep_cost(const Indices& listed) const override {
    return static_cast<double>(listed.size()) * (static_cast<double>(M_.rows()) + cost::visit);
  }

  Vector image(const Indices& listed, const Vector& steps, Threads& threads) const override {
    Vector step = Vector::Zero(M_.cols());
    scatter(steps, listed, step);
    return view(M_)->multiply(step, threads);
  }

  Dense block(const Indices& listed, Index first, Threads& /*threads*/) const override {
    Dense picked(std::ssize(listed), std::ssize(listed) - first);
    for (Index k = 0; k < picked.cols(); ++k) {
      for (Index r = 0; r < picked.rows(); ++r) picked(r, k) = M_(listed[r], listed[first + k]);
    }
    return picked;
  }

 private:
  Entries M_;
  Vector diagonal_;
};

}  // namespace southwell::detail
