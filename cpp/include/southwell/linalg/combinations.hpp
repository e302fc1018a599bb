#pragma once

#include <functional>
#include <initializer_list>
#include <utility>

#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

/// A change of basis C = B T, in which column places[m] of B gives way to B * weights.col(m). T is
/// unit triangular in some order, so C spans exactly what B does, however T was rounded.
struct Combinations {
  Indices places{};
  Dense weights{};

  Index size() const { return std::ssize(places); }

  bool operator==(const Combinations& other) const {
    return places == other.places && (places.empty() || weights == other.weights);
  }

  /// T y.
  Vector expand(const Vector& y) const {
    Vector x = y;
    for (const Index place : places) x[place] = 0;
    for (Index m = 0; m < size(); ++m) {
      if (y[places[m]] != 0) x += y[places[m]] * weights.col(m);
    }
    return x;
  }

  /// T' times the sum of the parts, compensated.
  Vector reduce(std::initializer_list<const Vector*> parts) const {
    Vector out((*parts.begin())->size());
    for (Index j = 0; j < out.size(); ++j) {
      CompensatedSum sum;
      for (const Vector* part : parts) sum.add((*part)[j]);
      out[j] = sum.value();
    }
    for (Index m = 0; m < size(); ++m) {
      CompensatedSum sum;
      for (const Vector* part : parts) {
        for (Index j = 0; j < out.size(); ++j) sum.add(weights(j, m), (*part)[j]);
      }
      out[places[m]] = sum.value();
    }
    return out;
  }
};

/// The columns C = B T. Each combination is formed by compensated sums, so it is accurate however
/// much of it cancels.
class CombinedColumns {
 public:
  CombinedColumns(MatrixPtr B, Combinations T, Threads& threads)
      : B_(std::move(B)), T_(std::move(T)), threads_(threads) {
    values.resize(B_->rows(), T_.size());
    sizes.resize(B_->rows(), T_.size());
    for (Index m = 0; m < T_.size(); ++m) {
      const CompensatedProduct column = compensated_multiply(*B_, T_.weights.col(m), threads);
      values.col(m) = column.values;
      sizes.col(m) = column.sizes;
    }
  }

  /// The combinations, and the size of the terms of their entries.
  Dense values, sizes;

  const Combinations& combinations() const { return T_; }

  /// C y.
  Vector multiply(Vector y) const {
    const Vector combined = gather(y, T_.places);
    for (const Index place : T_.places) y[place] = 0;
    Vector out = B_->multiply(y, threads_);
    if (T_.size() > 0) out += view(values)->multiply(combined, threads_);
    return out;
  }

  /// C' v, compensated.
  CompensatedProduct multiply_transposed(const Vector& v) const {
    CompensatedProduct out = compensated_multiply_transposed(*B_, v, threads_);
    if (T_.size() == 0) return out;
    const CompensatedProduct combined = compensated_multiply_transposed(*view(values), v, threads_);
    scatter(combined.values, T_.places, out.values);
    scatter(combined.sizes, T_.places, out.sizes);
    return out;
  }

  /// The columns of C' M C that belong to the combinations, given the product with M.
  Dense gram(const std::function<Vector(const Vector&)>& metric) const {
    Dense columns(B_->cols(), T_.size());
    for (Index m = 0; m < T_.size(); ++m) {
      const Vector image = metric(values.col(m));
      Vector column = B_->multiply_transposed(image, threads_);
      scatter(view(values)->multiply_transposed(image, threads_), T_.places, column);
      columns.col(m) = column;
    }
    return columns;
  }

 private:
  MatrixPtr B_;
  Combinations T_;
  Threads& threads_;
};

}  // namespace southwell::detail
