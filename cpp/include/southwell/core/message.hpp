#pragma once

#include <concepts>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// Words of a message that point into the input. A binding may put the user's names in their place.
struct Place {
  std::string noun;   // "column", "coordinate" or "variable"; empty for an array or an entry of one
  std::string owner;  // the array, if the words name one
  Indices indices;
  double value;  // of an entry
  std::size_t begin, end;
};

/// A text, and the places that it names.
struct Message : std::string {
  Message(std::string words = {}, std::vector<Place> named = {})
      : std::string(std::move(words)), places(std::move(named)) {}
  Message(const char* words) : std::string(words) {}

  Message& operator+=(const Message& more);

  std::vector<Place> places;
};

/// A `Place` that costs nothing until it is worded. Negative indices are absent.
struct Mention {
  const char* owner;
  Index first = -1, second = -1;
  double value = 0;
  const char* noun = "";

  /// As in "column 3 of A", or without an owner "column 3".
  static Mention of(const char* noun, Index place, const char* owner = "") {
    return {owner, place, -1, 0, noun};
  }
};

/// A part of a message. It keeps the formatting out of each caller's code.
struct TextPart {
  TextPart(const char* words) : value(words) {}
  TextPart(const std::string& words) : value(words) {}
  TextPart(const Message& message) : value(&message) {}
  TextPart(const Mention& mention) : value(&mention) {}
  TextPart(double number) : value(std::isnan(number) ? not_a_number : number) {}  // never "-nan"
  TextPart(char) = delete;  // it would print as a number
  TextPart(std::integral auto number) : value(static_cast<std::int64_t>(number)) {}

  std::variant<std::string_view, double, std::int64_t, const Message*, const Mention*> value;
};

Message concatenate(std::initializer_list<TextPart> parts);

template <class... Parts>
Message text(const Parts&... parts) {
  return concatenate({parts...});
}

/// "3, 5, 8", cut short when there are many.
std::string list_indices(const Indices& indices);

/// "column 3" or "columns 3, 5, 8", as a place. A sentence may need the plural for one.
Message list_of(const char* noun, Indices indices, bool is_plural = false);

}  // namespace southwell::detail
