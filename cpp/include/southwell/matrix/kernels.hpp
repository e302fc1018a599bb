#pragma once

// Loops over contiguous float or double data that accumulate in double. Eigen's own products do not
// mix the two types without a copy.

#include <array>

#include "southwell/core/types.hpp"

namespace southwell::detail::kernels {

inline constexpr Index width = 4;
using Lanes = Eigen::Array<double, width, 1>;

EIGEN_ALWAYS_INLINE Lanes load(const double* data) { return Eigen::Map<const Lanes>(data); }

EIGEN_ALWAYS_INLINE Lanes load(const float* data) {
  Lanes lanes;
#ifdef EIGEN_VECTORIZE_AVX
  _mm256_storeu_pd(lanes.data(), _mm256_cvtps_pd(_mm_loadu_ps(data)));  // Eigen's cast is scalar
#else
  std::copy_n(data, width, lanes.data());
#endif
  return lanes;
}

template <class Scalar>
double dot(const Scalar* a, const double* v, Index size) {
  Lanes s0 = Lanes::Zero(), s1 = s0, s2 = s0, s3 = s0;
  Index i = 0;
  for (; i + 4 * width <= size; i += 4 * width) {
    s0 += load(a + i) * load(v + i);
    s1 += load(a + i + width) * load(v + i + width);
    s2 += load(a + i + 2 * width) * load(v + i + 2 * width);
    s3 += load(a + i + 3 * width) * load(v + i + 3 * width);
  }
  for (; i + width <= size; i += width) s0 += load(a + i) * load(v + i);
  double sum = ((s0 + s1) + (s2 + s3)).sum();
  for (; i < size; ++i) sum += a[i] * v[i];
  return sum;
}

template <class Scalar>
double dot(const Scalar* a, const double* weights, const double* v, Index size) {
  Lanes s0 = Lanes::Zero(), s1 = s0;
  Index i = 0;
  for (; i + 2 * width <= size; i += 2 * width) {
    s0 += load(a + i) * load(weights + i) * load(v + i);
    s1 += load(a + i + width) * load(weights + i + width) * load(v + i + width);
  }
  double sum = (s0 + s1).sum();
  for (; i < size; ++i) sum += a[i] * weights[i] * v[i];
  return sum;
}

/// Four lines share each load of v, and give the memory four streams to fetch.
template <class Scalar>
using Four = std::array<const Scalar*, 4>;

template <class Scalar>
void dot(const Four<Scalar>& a, const double* v, Index size, double* out) {
  Lanes s0 = Lanes::Zero(), s1 = s0, s2 = s0, s3 = s0;
  Index i = 0;
  for (; i + width <= size; i += width) {
    const Lanes x = load(v + i);
    s0 += load(a[0] + i) * x;
    s1 += load(a[1] + i) * x;
    s2 += load(a[2] + i) * x;
    s3 += load(a[3] + i) * x;
  }
  std::array<double, 4> sums{s0.sum(), s1.sum(), s2.sum(), s3.sum()};
  for (; i < size; ++i) {
    for (Index k = 0; k < 4; ++k) sums[k] += a[k][i] * v[i];
  }
  std::copy(sums.begin(), sums.end(), out);
}

template <class Scalar>
void add(const Scalar* a, double step, double* __restrict v, Index size) {
  for (Index i = 0; i < size; ++i) v[i] += step * a[i];
}

template <class Scalar>
void add(const Four<Scalar>& a, std::array<double, 4> steps, double* __restrict v, Index size) {
  for (Index i = 0; i < size; ++i) {
    v[i] += steps[0] * a[0][i] + steps[1] * a[1][i] + steps[2] * a[2][i] + steps[3] * a[3][i];
  }
}

template <class Scalar>
void add(const Scalar* a, double step, const double* weights, double* __restrict v, Index size) {
  for (Index i = 0; i < size; ++i) v[i] += step * weights[i] * a[i];
}

/// The weighted sum and sum of squares of one line.
template <class Scalar>
void moments(const Scalar* a, const double* weights, Index size, double& sum, double& squares) {
  Lanes s0 = Lanes::Zero(), s1 = s0, q0 = s0, q1 = s0;
  Index i = 0;
  for (; i + 2 * width <= size; i += 2 * width) {
    const Lanes a0 = load(a + i), a1 = load(a + i + width);
    const Lanes w0 = a0 * load(weights + i), w1 = a1 * load(weights + i + width);
    s0 += w0;
    s1 += w1;
    q0 += w0 * a0;
    q1 += w1 * a1;
  }
  double s = (s0 + s1).sum(), q = (q0 + q1).sum();
  for (; i < size; ++i) {
    s += weights[i] * a[i];
    q += weights[i] * a[i] * a[i];
  }
  sum = s;
  squares = q;
}

/// Adds one row to the moments of every column.
template <class Scalar>
void add_moments(const Scalar* a, double weight, Index size, double* __restrict sums,
                 double* __restrict squares) {
  for (Index j = 0; j < size; ++j) {
    const double weighted = weight * a[j];
    sums[j] += weighted;
    squares[j] += weighted * a[j];
  }
}

}  // namespace southwell::detail::kernels
