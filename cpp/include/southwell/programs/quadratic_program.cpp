#include "southwell/programs/quadratic_program.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void Constraints::validate(Index variables) const {
  validate_pair("A", A.get(), "b", b, variables);
  validate_pair("G", G.get(), "h", h, variables);
  require_finite("b", b);
  require_each("h", h, [](double v) { return v > -infinity; }, "it must be a number or inf");
}

SOUTHWELL_INLINE Vector Constraints::limits() const {
  Vector both(size());
  both.head(b.size()) = b;
  both.tail(h.size()) = h;
  return both;
}

SOUTHWELL_INLINE std::string Constraints::name(Index j) const {
  return j < b.size() ? text("row ", j, " of A") : text("row ", j - b.size(), " of G");
}

SOUTHWELL_INLINE void Constraints::validate_pair(const char* name, const Matrix* M,
                                                 const char* side, const Vector& v,
                                                 Index variables) {
  require(M || v.size() == 0, side, " is given without ", name, "; pass both or neither");
  if (!M) return;
  require(v.size() > 0, name, " is given without ", side, "; pass both or neither");
  require_size(side, v.size(), M->rows(), "row", name);
  require(M->cols() == variables, name, " has ", M->cols(), " columns but needs ", variables,
          ", one per variable");
  require_finite(name, *M);
}

}  // namespace southwell::detail
