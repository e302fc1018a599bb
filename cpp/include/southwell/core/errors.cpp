#include "southwell/core/errors.hpp"

#include <sstream>
#include <stdexcept>

namespace southwell::detail {

SOUTHWELL_INLINE std::string concatenate(std::initializer_list<TextPart> parts) {
  std::ostringstream out;
  for (const TextPart& part : parts) std::visit([&](auto value) { out << value; }, part.value);
  return out.str();
}

SOUTHWELL_INLINE void throw_invalid(std::initializer_list<TextPart> parts) {
  throw std::invalid_argument(concatenate(parts));
}

SOUTHWELL_INLINE void require_size(const char* name, Index size, Index expected,
                                   const char* one_per) {
  require(size == expected, name, " has ", size, " entries but needs ", expected, ", one per ",
          one_per);
}

SOUTHWELL_INLINE void require_finite(const char* name, const VectorView& v) {
  require_each(name, v, [](double x) { return std::isfinite(x); }, "every entry must be finite");
}

SOUTHWELL_INLINE std::string list_indices(const Indices& indices) {
  constexpr Index shown = 10;
  const Index count = std::ssize(indices);
  std::string list;
  for (Index k = 0; k < std::min(count, shown); ++k) list += text(k > 0 ? ", " : "", indices[k]);
  return count > shown ? text(list, " and ", count - shown, " more") : list;
}

}  // namespace southwell::detail
