#pragma once

// Whether the engine is compiled into a library, or into the file that includes it.

#include <Eigen/Core>

#if defined(EIGEN_VECTORIZE_AVX512)
#define SOUTHWELL_VECTORS 5
#elif defined(EIGEN_VECTORIZE_AVX2) && defined(EIGEN_VECTORIZE_FMA)
#define SOUTHWELL_VECTORS 4
#elif defined(EIGEN_VECTORIZE_AVX2)
#define SOUTHWELL_VECTORS 3
#elif defined(EIGEN_VECTORIZE_AVX)
#define SOUTHWELL_VECTORS 2
#elif defined(EIGEN_VECTORIZE)
#define SOUTHWELL_VECTORS 1
#else
#define SOUTHWELL_VECTORS 0
#endif

#ifdef __has_feature
#define SOUTHWELL_HAS_FEATURE(name) __has_feature(name)
#else
#define SOUTHWELL_HAS_FEATURE(name) 0
#endif

#if defined(__SANITIZE_ADDRESS__) || SOUTHWELL_HAS_FEATURE(address_sanitizer)
#define SOUTHWELL_SANITIZER 1
#elif defined(__SANITIZE_THREAD__) || SOUTHWELL_HAS_FEATURE(thread_sanitizer)
#define SOUTHWELL_SANITIZER 2
#else
#define SOUTHWELL_SANITIZER 0
#endif

#if defined(_GLIBCXX_DEBUG)
#define SOUTHWELL_CONTAINERS 3
#elif defined(_LIBCPP_VERSION)
#define SOUTHWELL_CONTAINERS 2
#elif defined(_GLIBCXX_USE_CXX11_ABI)
#define SOUTHWELL_CONTAINERS _GLIBCXX_USE_CXX11_ABI
#else
#define SOUTHWELL_CONTAINERS 0
#endif

// What two files must agree on to pass Eigen objects and to share symbols. A vector that one
// allocator made and another frees corrupts the heap. Each term has decimal digits of its own.
#define SOUTHWELL_ABI                                                                     \
  (SOUTHWELL_VECTORS + 10 * SOUTHWELL_SANITIZER + 100 * SOUTHWELL_CONTAINERS +            \
   1000 * EIGEN_MALLOC_ALREADY_ALIGNED + 10'000 * (EIGEN_MAX_ALIGN_BYTES / 8) +           \
   1'000'000 * (EIGEN_MAX_STATIC_ALIGN_BYTES / 8) + 100'000'000LL * EIGEN_MINOR_VERSION + \
   10'000'000'000LL * EIGEN_MAJOR_VERSION)

// The target southwell::southwell has a library, whose build writes its ABI into this header.
#if defined(SOUTHWELL_LIBRARY_HEADER) && !defined(SOUTHWELL_COMPILED)
#include SOUTHWELL_LIBRARY_HEADER
#if SOUTHWELL_ABI == SOUTHWELL_LIBRARY_ABI
#define SOUTHWELL_COMPILED
#else
#pragma message( \
    "This file's flags differ from those of southwell's library, so it compiles the engine again")
#endif
#endif

// It marks the definitions in the sources, which southwell.hpp includes if there is no library.
#ifdef SOUTHWELL_COMPILED
#define SOUTHWELL_INLINE
#else
#define SOUTHWELL_INLINE inline
#endif

// A ready-made engine has symbols of its own, which no other copy in the process can displace.
#ifdef SOUTHWELL_ENGINE
namespace southwell {
inline namespace SOUTHWELL_ENGINE {
namespace detail {}
}  // namespace SOUTHWELL_ENGINE
}  // namespace southwell
#endif
