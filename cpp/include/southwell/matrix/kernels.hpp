#pragma once

// Loops over contiguous doubles, floats or bytes that accumulate in double. Eigen's own products do
// not mix types without a copy.

#include <array>
#include <bit>
#include <cstdint>
#include <type_traits>

#include "southwell/core/types.hpp"

namespace southwell::detail::kernels {

inline constexpr Index width = 4;
using Lanes = Eigen::Array<double, width, 1>;

/// Doubles that start at a cache line, so that no vector load straddles two.
class AlignedArray {
 public:
  explicit AlignedArray(Index size) : memory_(size + 8) {}
  double* data() { return memory_.data() + Eigen::internal::first_aligned<64>(memory_.data(), 8); }

 private:
  Vector memory_;
};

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

template <class Byte>
  requires(sizeof(Byte) == 1)
EIGEN_ALWAYS_INLINE Lanes load(const Byte* data) {
  Lanes lanes;
#ifdef EIGEN_VECTORIZE_AVX
  // A byte in the last bits of 2^52 adds to it, which is quicker than a conversion.
  const __m256d base = _mm256_set1_pd(0x1p52 + (std::is_signed_v<Byte> ? 128 : 0));
  const __m256d bytes = _mm256_castsi256_pd(_mm256_cvtepu8_epi64(_mm_loadu_si32(data)));
  _mm256_storeu_pd(lanes.data(), _mm256_sub_pd(_mm256_xor_pd(bytes, base), base));
#else
  std::copy_n(data, width, lanes.data());
#endif
  return lanes;
}

EIGEN_ALWAYS_INLINE Lanes make_lanes(double a, double b, double c, double d) {
#ifdef EIGEN_VECTORIZE_AVX
  Lanes lanes;
  _mm256_storeu_pd(lanes.data(), _mm256_setr_pd(a, b, c, d));  // Eigen's goes through memory
  return lanes;
#else
  return {a, b, c, d};
#endif
}

/// All but the last `count` lanes become 0, whatever they held.
EIGEN_ALWAYS_INLINE Lanes last_lanes(Lanes lanes, Index count) {
  using namespace Eigen::internal;
  using Packet = find_best_packet<double, width>::type;
  constexpr double ones = std::bit_cast<double>(~std::uint64_t{0});
  static constexpr std::array<double, 2 * width> masks{0, 0, 0, 0, ones, ones, ones, ones};
  for (Index k = 0; k < width; k += unpacket_traits<Packet>::size)
    pstoreu(&lanes[k], pand(ploadu<Packet>(&lanes[k]), ploadu<Packet>(&masks[count + k])));
  return lanes;
}

/// The processor's own prefetching stops at the end of each page.
EIGEN_ALWAYS_INLINE void fetch_ahead([[maybe_unused]] const void* data,
                                     [[maybe_unused]] std::uintptr_t bytes = 2048) {
#ifdef __GNUC__
  // The address may lie beyond the array, where no pointer may be formed.
  __builtin_prefetch(std::bit_cast<const void*>(std::bit_cast<std::uintptr_t>(data) + bytes));
#endif
}

/// The same into the second cache level, for what is not needed so soon.
EIGEN_ALWAYS_INLINE void fetch_later([[maybe_unused]] const void* data,
                                     [[maybe_unused]] Index bytes) {
#ifdef __GNUC__
  __builtin_prefetch(std::bit_cast<const void*>(std::bit_cast<std::intptr_t>(data) + bytes), 0, 2);
#endif
}

template <class Scalar>
[[gnu::flatten]] double dot(const Scalar* a, const double* v, Index size) {
  Lanes s0 = Lanes::Zero(), s1 = s0, s2 = s0, s3 = s0;
  Index i = 0;
  for (; i + 4 * width <= size; i += 4 * width) {
    fetch_ahead(a + i);
    fetch_ahead(a + i + 8);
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
[[gnu::flatten]] double dot(const Scalar* a, const double* weights, const double* v, Index size) {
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

/// Once for each cache line, if `at` goes in steps of two vectors.
template <class Scalar>
EIGEN_ALWAYS_INLINE void fetch_ahead(const Four<Scalar>& a, Index at) {
  if (sizeof(Scalar) == 1 && at % 64 != 0) return;
  fetch_ahead(a[0] + at, 1024);
  fetch_ahead(a[1] + at, 1024);
  fetch_ahead(a[2] + at, 1024);
  fetch_ahead(a[3] + at, 1024);
}

template <class Scalar>
[[gnu::flatten]] void dot(const Four<Scalar> a, const double* v, Index size, double* out) {
  Lanes s0 = Lanes::Zero(), s1 = s0, s2 = s0, s3 = s0;
  Index i = 0;
  for (; i + 2 * width <= size; i += 2 * width) {
    fetch_ahead(a, i);
    const Lanes x = load(v + i), y = load(v + i + width);
    s0 += load(a[0] + i) * x + load(a[0] + i + width) * y;
    s1 += load(a[1] + i) * x + load(a[1] + i + width) * y;
    s2 += load(a[2] + i) * x + load(a[2] + i + width) * y;
    s3 += load(a[3] + i) * x + load(a[3] + i + width) * y;
  }
  // The last lanes reach back over entries that are done with.
  for (; i < size && size >= width; i += width) {
    const Index from = std::min(i, size - width), count = std::min(width, size - i);
    const Lanes x = load(v + from);
    s0 += last_lanes(load(a[0] + from) * x, count);
    s1 += last_lanes(load(a[1] + from) * x, count);
    s2 += last_lanes(load(a[2] + from) * x, count);
    s3 += last_lanes(load(a[3] + from) * x, count);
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
[[gnu::flatten]] void add(const Four<Scalar> a, std::array<double, 4> steps, double* __restrict v,
                          Index size) {
  const auto add_lanes = [&](Index k) {
    Lanes::Map(v + k) += steps[0] * load(a[0] + k) + steps[1] * load(a[1] + k) +
                         steps[2] * load(a[2] + k) + steps[3] * load(a[3] + k);
  };
  Index i = 0;
  for (; i + 2 * width <= size; i += 2 * width) {
    fetch_ahead(a, i);
    add_lanes(i);
    add_lanes(i + width);
  }
  for (; i < size; ++i)
    v[i] += steps[0] * a[0][i] + steps[1] * a[1][i] + steps[2] * a[2][i] + steps[3] * a[3][i];
}

template <class Scalar>
void add(const Scalar* a, double step, const double* weights, double* __restrict v, Index size) {
  for (Index i = 0; i < size; ++i) v[i] += step * weights[i] * a[i];
}

/// The weighted sum and sum of squares of one line, and its product with v.
template <class Scalar>
[[gnu::flatten]] std::array<double, 3> moments(const Scalar* a, const double* weights,
                                               const double* v, Index size) {
  Lanes s0 = Lanes::Zero(), s1 = s0, q0 = s0, q1 = s0, p0 = s0, p1 = s0;
  Index i = 0;
  for (; i + 2 * width <= size; i += 2 * width) {
    fetch_ahead(a + i);
    const Lanes a0 = load(a + i), a1 = load(a + i + width);
    const Lanes w0 = a0 * load(weights + i), w1 = a1 * load(weights + i + width);
    s0 += w0;
    s1 += w1;
    q0 += w0 * a0;
    q1 += w1 * a1;
    p0 += a0 * load(v + i);
    p1 += a1 * load(v + i + width);
  }
  double s = (s0 + s1).sum(), q = (q0 + q1).sum(), p = (p0 + p1).sum();
  for (; i < size; ++i) {
    s += weights[i] * a[i];
    q += weights[i] * a[i] * a[i];
    p += v[i] * a[i];
  }
  return {s, q, p};
}

/// Adds some rows to the three moments of every column.
template <class Scalar, std::size_t count>
[[gnu::flatten]] void add_moments(std::array<const Scalar*, count> a,
                                  std::array<double, count> weights, std::array<double, count> v,
                                  Index size, double* __restrict sums, double* __restrict squares,
                                  double* __restrict products) {
  Index j = 0;
  for (; j + width <= size; j += width) {
    Lanes s = load(sums + j), q = load(squares + j), p = load(products + j);
    for (std::size_t r = 0; r < count; ++r) {
      const Lanes entry = load(a[r] + j), weighted = weights[r] * entry;
      s += weighted;
      q += weighted * entry;
      p += v[r] * entry;
    }
    Lanes::Map(sums + j) = s;
    Lanes::Map(squares + j) = q;
    Lanes::Map(products + j) = p;
  }
  for (; j < size; ++j) {
    double s = sums[j], q = squares[j], p = products[j];
    for (std::size_t r = 0; r < count; ++r) {
      const double entry = a[r][j], weighted = weights[r] * entry;
      s += weighted;
      q += weighted * entry;
      p += v[r] * entry;
    }
    sums[j] = s;
    squares[j] = q;
    products[j] = p;
  }
}

}  // namespace southwell::detail::kernels
