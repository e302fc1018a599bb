#pragma once

// A minimal harness: TEST(name) { CHECK(...); }. All test files are compiled into one program.

#ifdef _WIN32
#include <windows.h>  // first, since the engine must live with its macros
#endif

#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "southwell/core/errors.hpp"
#include "southwell/core/random.hpp"

namespace check {

inline std::vector<std::pair<const char*, void (*)()>>& tests() {
  static std::vector<std::pair<const char*, void (*)()>> registered;
  return registered;
}

inline void expect(bool condition, const char* file, int line, const char* claim) {
  if (!condition) throw std::runtime_error(southwell::detail::text(file, ":", line, ": ", claim));
}

/// Whether `action` throws std::invalid_argument with `words` in its message.
template <class Action>
bool refuses(const char* words, Action action) {
  try {
    action();
  } catch (const std::invalid_argument& error) {
    return std::string(error.what()).find(words) != std::string::npos;
  }
  return false;
}

/// Entries uniform on (-1, 1), of which the share `density` is kept.
inline southwell::detail::Dense random_matrix(southwell::detail::Index rows,
                                              southwell::detail::Index cols, std::uint64_t seed = 0,
                                              double density = 1) {
  southwell::detail::Random random(seed);
  southwell::detail::Dense A(rows, cols);
  for (southwell::detail::Index k = 0; k < A.size(); ++k) {
    A(k) = random.uniform() < density ? 2 * random.uniform() - 1 : 0;
  }
  return A;
}

inline southwell::detail::Vector noise(southwell::detail::Index size, std::uint64_t seed) {
  return random_matrix(size, 1, seed);
}

}  // namespace check

#define TEST(name)                                                                            \
  static void name();                                                                         \
  [[maybe_unused]] static const auto name##_entry = check::tests().emplace_back(#name, name); \
  static void name()

#define CHECK(...) check::expect((__VA_ARGS__), __FILE__, __LINE__, #__VA_ARGS__)
#define CHECK_NEAR(a, b, tolerance) CHECK(std::abs((a) - (b)) <= (tolerance))
