#pragma once

// The one kernel that gains much from AVX-512. It is chosen at run time, and touches no Eigen type,
// so it can sit in a build for AVX2.

#include "southwell/core/types.hpp"

#if defined(EIGEN_VECTORIZE_AVX2) && defined(__GNUC__)
#include <immintrin.h>
#define SOUTHWELL_WIDE_TILE

namespace southwell::detail::kernels {

// NOLINTBEGIN(modernize-avoid-c-arrays): std::array drops the attributes of vector types.
/// The dot products of 4 columns with 6.
struct WideTile {
  static constexpr Index rows = 4, cols = 6;

  static bool is_available() { return __builtin_cpu_supports("avx512f"); }

  __attribute__((target("avx512f"))) static void multiply(const double* const* a,
                                                          const double* const* b, Index depth,
                                                          double* out) {
    __m512d sums[cols][rows] = {};
    Index k = 0;
    for (; k + 8 <= depth; k += 8) accumulate(a, b, k, 0xFF, sums);
    if (k < depth) accumulate(a, b, k, 0xFFU >> static_cast<unsigned>(k + 8 - depth), sums);
#pragma GCC unroll 6
    for (Index j = 0; j < cols; ++j) {
      const __m512d first = pair_sums(sums[j][0], sums[j][1]);
      const __m512d second = pair_sums(sums[j][2], sums[j][3]);
      const __m512d both =
          _mm512_permutex2var_pd(first, _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11), second) +
          _mm512_permutex2var_pd(first, _mm512_setr_epi64(4, 5, 12, 13, 6, 7, 14, 15), second);
      _mm256_storeu_pd(out + rows * j, _mm512_maskz_extractf64x4_pd(0xF, both, 0) +
                                           _mm512_maskz_extractf64x4_pd(0xF, both, 1));
    }
  }

 private:
  __attribute__((target("avx512f"), always_inline)) static void accumulate(
      const double* const* a, const double* const* b, Index k, __mmask8 mask,
      __m512d (&sums)[cols][rows]) {
    __m512d left[rows];
#pragma GCC unroll 4
    for (Index i = 0; i < rows; ++i) left[i] = _mm512_maskz_loadu_pd(mask, a[i] + k);
#pragma GCC unroll 6
    for (Index j = 0; j < cols; ++j) {
      const __m512d right = _mm512_maskz_loadu_pd(mask, b[j] + k);
#pragma GCC unroll 4
      for (Index i = 0; i < rows; ++i) sums[j][i] = _mm512_fmadd_pd(left[i], right, sums[j][i]);
    }
  }

  /// x0 + x1, y0 + y1, x2 + x3, and so on.
  __attribute__((target("avx512f"), always_inline)) static __m512d pair_sums(__m512d x, __m512d y) {
    return _mm512_maskz_unpacklo_pd(0xFF, x, y) + _mm512_maskz_unpackhi_pd(0xFF, x, y);
  }
};
// NOLINTEND(modernize-avoid-c-arrays)

}  // namespace southwell::detail::kernels
#endif
