#pragma once

#if defined(__x86_64__) && defined(__GNUC__)
#include <cpuid.h>
#endif

namespace southwell::detail {

/// Whether the processor has all that -march=x86-64-v3 may use.
inline bool runs_avx2_engine() {
#if defined(__x86_64__) && defined(__GNUC__)
  // Older compilers know no names for the last three.
  unsigned a = 0, b = 0, basic = 0, extended = 0, d = 0;
  __get_cpuid(1, &a, &b, &basic, &d);
  __get_cpuid(0x80000001, &a, &b, &extended, &d);
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
         __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
         (basic & bit_MOVBE) != 0 && (basic & bit_F16C) != 0 && (extended & bit_LZCNT) != 0;
#else
  return false;
#endif
}

}  // namespace southwell::detail
