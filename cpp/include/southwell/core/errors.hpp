#pragma once

#include <initializer_list>
#include <memory>
#include <stdexcept>

#include "southwell/core/message.hpp"

namespace southwell::detail {

struct InvalidInput : std::invalid_argument {
  explicit InvalidInput(const Message& cause)
      : std::invalid_argument(cause), message(std::make_shared<Message>(cause)) {}

  std::shared_ptr<const Message> message;  // a copy of an exception must not throw
};

[[noreturn]] void throw_invalid(std::initializer_list<TextPart> parts);

/// Throws std::invalid_argument (ValueError in Python) with the parts as its message.
template <class... Parts>
void require(bool condition, const Parts&... parts) {
  if (!condition) [[unlikely]] {
    throw_invalid({parts...});
  }
}

/// An entry is needed for each `one_per`, of the `owner` if there is one.
void require_size(const char* name, Index size, Index expected, const char* one_per,
                  const char* owner = "");

/// Requires `valid(v[i])` of every entry, and names the first that fails.
template <class Predicate>
void require_each(const char* name, const VectorView& v, Predicate valid, const char* rule) {
  const auto bad = std::find_if_not(v.begin(), v.end(), valid);
  if (bad != v.end())
    require(false, Mention{name, bad - v.begin(), -1, *bad}, " is ", *bad, "; ", rule);
}

void require_finite(const char* name, const VectorView& v);

}  // namespace southwell::detail
