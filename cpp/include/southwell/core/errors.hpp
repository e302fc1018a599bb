#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <variant>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// A string or a number in a message. It keeps the formatting out of each caller's code.
struct TextPart {
  TextPart(const char* words) : value(words) {}
  TextPart(const std::string& words) : value(words) {}
  TextPart(double number) : value(std::isnan(number) ? not_a_number : number) {}  // never "-nan"
  TextPart(char) = delete;  // it would print as a number
  TextPart(std::integral auto number) : value(static_cast<std::int64_t>(number)) {}

  std::variant<std::string_view, double, std::int64_t> value;
};

std::string concatenate(std::initializer_list<TextPart> parts);

[[noreturn]] void throw_invalid(std::initializer_list<TextPart> parts);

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

void require_size(const char* name, Index size, Index expected, const char* one_per);

/// Requires `valid(v[i])` of every entry, and names the first that fails.
template <class Predicate>
void require_each(const char* name, const VectorView& v, Predicate valid, const char* rule) {
  const auto bad = std::find_if_not(v.begin(), v.end(), valid);
  if (bad != v.end()) require(false, name, "[", bad - v.begin(), "] is ", *bad, "; ", rule);
}

void require_finite(const char* name, const VectorView& v);

/// "3, 5, 8", cut short when there are many.
std::string list_indices(const Indices& indices);

}  // namespace southwell::detail
