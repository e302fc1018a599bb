#include "southwell/core/message.hpp"

#include <sstream>

namespace southwell::detail {

inline Message worded(const Mention& mention) {
  const auto& [owner, first, second, value, noun] = mention;
  Indices indices{first, second};
  std::erase_if(indices, [](Index k) { return k < 0; });
  const std::string listed = list_indices(indices);
  const std::string words = *noun != 0 ? text(noun, " ", listed, *owner != 0 ? " of " : "", owner)
                            : indices.empty() ? text(owner)
                                              : text(owner, "[", listed, "]");
  return {words, {{noun, owner, std::move(indices), value, 0, words.size()}}};
}

SOUTHWELL_INLINE Message& Message::operator+=(const Message& more) {
  for (Place place : more.places) {
    place.begin += size();
    place.end += size();
    places.push_back(std::move(place));
  }
  append(more);
  return *this;
}

SOUTHWELL_INLINE Message concatenate(std::initializer_list<TextPart> parts) {
  Message out;
  for (const TextPart& part : parts) {
    if (const auto* words = std::get_if<std::string_view>(&part.value)) out.append(*words);
    if (const auto* whole = std::get_if<std::int64_t>(&part.value))
      out.append(std::to_string(*whole));
    if (const auto* number = std::get_if<double>(&part.value))
      out.append((std::ostringstream() << *number).str());
    if (const auto* message = std::get_if<const Message*>(&part.value)) out += **message;
    if (const auto* mention = std::get_if<const Mention*>(&part.value)) out += worded(**mention);
  }
  return out;
}

SOUTHWELL_INLINE std::string list_indices(const Indices& indices) {
  constexpr Index shown = 10;
  const Index count = std::ssize(indices);
  std::string list;
  for (Index k = 0; k < std::min(count, shown); ++k) list += text(k > 0 ? ", " : "", indices[k]);
  if (count > shown) list += text(" and ", count - shown, " more");
  return list;
}

SOUTHWELL_INLINE Message list_of(const char* noun, Indices indices, bool is_plural) {
  const char* ending = is_plural || indices.size() > 1 ? "s " : " ";
  const std::string words = text(noun, ending, list_indices(indices));
  return {words, {{noun, "", std::move(indices), 0, 0, words.size()}}};
}

}  // namespace southwell::detail
