#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <variant>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// A string or a number in a message. It keeps the formatting out of each caller's code.
struct TextPart {
  TextPart(const char* words) : value(words) {}
  TextPart(const std::string& words) : value(words) {}
  TextPart(double number) : value(number) {}
  TextPart(std::integral auto number) : value(static_cast<std::int64_t>(number)) {}

  std::variant<std::string_view, double, std::int64_t> value;
};

inline std::string concatenate(std::initializer_list<TextPart> parts) {
  std::ostringstream out;
  for (const TextPart& part : parts) std::visit([&](auto value) { out << value; }, part.value);
  return out.str();
}

inline void throw_invalid(std::initializer_list<TextPart> parts) {
  throw std::invalid_argument(concatenate(parts));
}

template <class... Parts>
std::string text(const Parts&... parts) {
  return concatenate({parts...});
}

/// Throws std::invalid_argument (ValueError in Python) with the parts as its message.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) [[unlikely]] {
    throw_invalid({parts...});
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
