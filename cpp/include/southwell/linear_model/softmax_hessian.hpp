#pragma once

#include <vector>

#include "southwell/linear_model/class_block.hpp"

namespace southwell::detail {

/// The Hessian of the multinomial loss over stacked columns, given the weights w p.
///
/// A row contributes diag(w p) - (w p) p', so under residual updates an image is (w p) .* (B d)
/// followed by its sum over the classes for each row.
class SoftmaxHessian final : public ColumnHessian {
 public:
  SoftmaxHessian() : ColumnHessian(false) {}

  void release(const Indices& kept) override;

  /// Class by class. Columns are far more alike within a class than across classes.
  std::optional<Swept> sweep_blocks(Quadratic& model, Run& run) override;
  double renewal_cost() const override;

 private:
  void assign_blocks(Threads& threads);

  const StackedMatrix& stacked() const { return static_cast<const StackedMatrix&>(columns()); }
  Index top(Index j) const { return stacked().output(j) * stacked().height(); }

  bool is_weighted_product() const override { return false; }
  Index sums_size() const override { return stacked().height(); }

  void add_residual(Index j, double step, double* image, double* sums) const override;
  double read_residual(Index j, const double* image, const double* sums) const override;
  void pair_sums(const double* sums, double* out) const override;
  void measure(Vector& means, Vector& diagonal, Threads& threads) override;
  Dense products(const Indices& listed, Index first, Threads& threads) const override;

  Vector totals_, shares_, variances_;  // w, p and w p (1 - p)
  std::vector<ClassBlock> blocks_;
  bool has_new_blocks_ = false;  // whether they are of these columns and weights
};

}  // namespace southwell::detail
