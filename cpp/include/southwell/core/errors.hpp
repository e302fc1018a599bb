#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

#include "southwell/core/types.hpp"

namespace southwell::detail {

template <class... Parts>
std::string text(const Parts&... parts) {
  std::ostringstream out;
  (out << ... << parts);
  return out.str();
}

/// Throws std::invalid_argument (ValueError in Python) with the parts as its message.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) [[unlikely]] {
    throw std::invalid_argument(text(parts...));
  }
}

inline void require_size(const char* name, Index size, Index expected, const char* one_per) {
  require(size == expected, name, " has ", size, " entries but needs ", expected, ", one per ",
          one_per);
}

/// Requires `valid(v[i])` of every entry, and names the first that fails.
template <class Predicate>
void require_each(const char* name, const VectorView& v, Predicate valid, const char* rule) {
  const auto bad = std::find_if_not(v.begin(), v.end(), valid);
  if (bad != v.end()) require(false, name, "[", bad - v.begin(), "] is ", *bad, "; ", rule);
}

inline void require_finite(const char* name, const VectorView& v) {
  require_each(name, v, [](double x) { return std::isfinite(x); }, "every entry must be finite");
}

/// "3, 5, 8", cut short when there are many.
inline std::string list_indices(const Indices& indices) {
  constexpr Index shown = 10;
  const Index count = std::ssize(indices);
  std::string list;
  for (Index k = 0; k < std::min(count, shown); ++k) list += text(k > 0 ? ", " : "", indices[k]);
  return count > shown ? text(list, " and ", count - shown, " more") : list;
}

}  // namespace southwell::detail
