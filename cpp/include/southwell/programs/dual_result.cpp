#include "southwell/programs/dual_result.hpp"

#include <sstream>

namespace southwell::detail {

SOUTHWELL_INLINE std::string list_names(const Indices& indices, const Namer& name) {
  constexpr Index shown = 10;
  const Index count = std::ssize(indices);
  std::string list;
  for (Index k = 0; k < std::min(count, shown); ++k) list += (k > 0 ? ", " : "") + name(indices[k]);
  return count > shown ? text(list, " and ", count - shown, " more") : list;
}

SOUTHWELL_INLINE std::string in_full(double value) {
  std::ostringstream out;
  out.precision(12);
  out << value;
  return out.str();
}

SOUTHWELL_INLINE void mention_violation(DualResult& result) {
  if (result.status == Status::infeasible || result.status == Status::unbounded) return;
  std::ostringstream out;
  out.precision(3);
  out << " The constraints are off by " << result.violation << ".";
  result.message += out.str();
}

SOUTHWELL_INLINE void explain_rows(DualResult& result, double error, const Run& run) {
  if (result.status == Status::stalled && error > std::max(run.tol(), 1e-12))
    run.diagnose(result,
                 "The constraints may conflict or be nearly dependent, but no multipliers "
                 "prove a conflict. Relax or rescale them.");
  mention_violation(result);
}

SOUTHWELL_INLINE std::string conflict_message(const Indices& involved, const Namer& name) {
  return text("No solution exists: ", list_names(involved, name),
              involved.size() == 1 ? " cannot hold" : " cannot hold together",
              ". Check their limits, or drop or relax one.");
}

SOUTHWELL_INLINE std::string ray_message(const Vector& ray) {
  return text("No solution exists: the objective falls for ever along variables ",
              list_indices(nonzero_places(ray)),
              ", where the matrix has no curvature. Bound them.");
}

SOUTHWELL_INLINE void require_nonnegative(const char* name, const VectorView& v) {
  require_each(
      name, v, [](double x) { return x >= 0 && x < infinity; },
      "every entry must be finite and at least 0");
}

}  // namespace southwell::detail
