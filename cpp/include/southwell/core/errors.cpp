#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void throw_invalid(std::initializer_list<TextPart> parts) {
  throw InvalidInput(concatenate(parts));
}

SOUTHWELL_INLINE void require_size(const char* name, Index size, Index expected,
                                   const char* one_per, const char* owner) {
  require(size == expected, name, " has ", size, " entries but needs ", expected, ", one per ",
          one_per, *owner != 0 ? " of " : "", Mention{owner});
}

SOUTHWELL_INLINE void require_finite(const char* name, const VectorView& v) {
  require_each(name, v, [](double x) { return std::isfinite(x); }, "every entry must be finite");
}

}  // namespace southwell::detail
