#pragma once

#include <memory>

#include "southwell/linear_model/column_hessian.hpp"

namespace southwell::detail {

/// A `ColumnHessian` through a `BorderedGram` G. Centring would fill G, so it stays apart: an image
/// is G d in the order of G, followed by the weighted sum of B d.
class BorderedHessian final : public ColumnHessian {
 public:
  using ColumnHessian::ColumnHessian;

  Index image_size() const override { return size() + 1; }

  void add(Index j, double step, Vector& image) const override;
  double read(Index j, const Vector& image) const override;
  Vector image(const Indices& listed, const Vector& steps, Threads& threads) const override;
  Vector entries(const Indices& listed, const Vector& image, Threads& threads) const override;
  Vector pairing(const Vector& step, const Vector& image) const override;
  double sweep_cost(const Indices& listed) const override;

  Dense block(const Indices& listed, Index first, Threads& threads) const override;
  double entry_cost() const override { return 4; }

  double renewal_cost() const override { return columns().pass_cost() + columns().gram_cost(); }
  bool improve(double& /*budget*/, Threads& /*threads*/) override { return false; }

 private:
  Index size() const { return columns().cols(); }

  void measure(Vector& means, Vector& diagonal, Threads& threads) override;

  std::unique_ptr<BorderedGram> gram_;
};

}  // namespace southwell::detail
