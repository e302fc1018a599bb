#include "southwell/linalg/combinations.hpp"

#include <utility>

#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Vector Combinations::expand(const Vector& y) const {
  Vector x = y;
  for (const Index place : places) x[place] = 0;
  for (Index m = 0; m < size(); ++m) {
    if (y[places[m]] != 0) x += y[places[m]] * weights.col(m);
  }
  return x;
}

SOUTHWELL_INLINE Vector Combinations::reduce(std::initializer_list<const Vector*> parts) const {
  Vector out((*parts.begin())->size());
  for (Index j = 0; j < out.size(); ++j) {
    CompensatedSum sum;
    for (const Vector* part : parts) sum.add((*part)[j]);
    out[j] = sum.value();
  }
  for (Index m = 0; m < size(); ++m) {
    CompensatedSum sum;
    for (Index j = 0; j < out.size(); ++j) {
      if (weights(j, m) == 0) continue;
      for (const Vector* part : parts) sum.add(weights(j, m), (*part)[j]);
    }
    out[places[m]] = sum.value();
  }
  return out;
}

SOUTHWELL_INLINE CombinedColumns::CombinedColumns(MatrixPtr B, Combinations T, Threads& threads,
                                                  const std::function<void(Vector&)>& simplify)
    : B_(std::move(B)), T_(std::move(T)), threads_(threads) {
  values.resize(B_->rows(), T_.size());
  sizes.resize(B_->rows(), T_.size());
  for (Index m = 0; m < T_.size(); ++m) {
    CompensatedProduct column = compensated_multiply(*B_, T_.weights.col(m), threads);
    if (simplify) simplify(column.values), simplify(column.remainders);
    values.col(m) = column.values + column.remainders;
    sizes.col(m) = column.sizes;
  }
}

SOUTHWELL_INLINE Vector CombinedColumns::multiply(Vector y) const {
  const Vector combined = gather(y, T_.places);
  for (const Index place : T_.places) y[place] = 0;
  Vector out = B_->multiply(y, threads_);
  if (T_.size() > 0) out += view(values)->multiply(combined, threads_);
  return out;
}

SOUTHWELL_INLINE CompensatedProduct CombinedColumns::multiply_transposed(const Vector& v) const {
  CompensatedProduct out = compensated_multiply_transposed(*B_, v, threads_);
  if (T_.size() == 0) return out;
  const CompensatedProduct combined = compensated_multiply_transposed(*view(values), v, threads_);
  scatter(combined.values, T_.places, out.values);
  scatter(combined.sizes, T_.places, out.sizes);
  return out;
}

SOUTHWELL_INLINE Dense
CombinedColumns::gram(const std::function<Vector(const Vector&)>& metric) const {
  Dense columns(B_->cols(), T_.size());
  for (Index m = 0; m < T_.size(); ++m) {
    const Vector image = metric(values.col(m));
    Vector column = B_->multiply_transposed(image, threads_);
    scatter(view(values)->multiply_transposed(image, threads_), T_.places, column);
    columns.col(m) = column;
  }
  return columns;
}

SOUTHWELL_INLINE Vector Combinations::spread(const Vector& sizes) const {
  Vector out = sizes;
  for (Index m = 0; m < size(); ++m) out[places[m]] = weights.col(m).cwiseAbs().dot(sizes);
  return out;
}

}  // namespace southwell::detail
