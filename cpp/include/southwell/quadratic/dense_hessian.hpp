#pragma once

#include <utility>

#include "southwell/matrix/dense.hpp"
#include "southwell/quadratic/hessian.hpp"

namespace southwell::detail {

/// A symmetric matrix that needs no checks.
class DenseHessian final : public Hessian {
 public:
  explicit DenseHessian(Dense M = {}) : M_(std::move(M)), diagonal_(M_.diagonal()) {}

  const Dense& matrix() const { return M_; }

  const Vector& diagonal() const override { return diagonal_; }
  Index image_size() const override { return M_.rows(); }
  void add(Index j, double step, Vector& image) const override { image += step * M_.col(j); }
  double read(Index j, const Vector& image) const override { return image[j]; }
  double entry_cost() const override { return 2; }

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
    for (Index k = 0; k < picked.cols(); ++k)
      picked.col(k) = gather(M_.col(listed[first + k]), listed);
    return picked;
  }

 private:
  Dense M_;
  Vector diagonal_;
};

}  // namespace southwell::detail
