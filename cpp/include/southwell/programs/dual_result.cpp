#include "southwell/programs/dual_result.hpp"

#include <sstream>

namespace southwell::detail {

SOUTHWELL_INLINE Message list_names(const Indices& indices, const Namer& name) {
  constexpr Index shown = 10;
  const Index count = std::ssize(indices);
  Message list;
  for (Index k = 0; k < std::min(count, shown); ++k)
    list += text(k > 0 ? ", " : "", name(indices[k]));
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

SOUTHWELL_INLINE DualResult dual_result(Incumbent& incumbent, const Message& cause) {
  Answer& answer = incumbent.answer();
  return {incumbent.finish(cause), std::move(answer.multipliers), answer.violation};
}

SOUTHWELL_INLINE DualResult program_result(Incumbent& incumbent, double tol) {
  const bool is_off = incumbent.answer().infeasibility > std::max(tol, 1e-12);
  DualResult result = dual_result(
      incumbent, is_off ? "The constraints may conflict or be nearly dependent, but no multipliers "
                          "prove a conflict. Relax or rescale them."
                        : "");
  mention_violation(result);
  return result;
}

SOUTHWELL_INLINE DualResult refusal(Run& run, Vector x, Vector multipliers, double violation,
                                    Message message) {
  Incumbent incumbent(run);
  incumbent.offer({{infinity}, std::move(x)});
  incumbent.accept_conflict(std::move(message));
  return {incumbent.finish(), std::move(multipliers), violation};
}

SOUTHWELL_INLINE Message conflict_message(const Indices& involved, const Namer& name) {
  return text("No solution exists: ", list_names(involved, name),
              involved.size() == 1 ? " cannot hold" : " cannot hold together",
              ". Check their limits, or drop or relax one.");
}

SOUTHWELL_INLINE Message ray_message(const Vector& ray) {
  return text("No solution exists: the objective falls for ever along ",
              list_of("variable", nonzero_places(ray), true),
              ", where the matrix has no curvature. Bound them.");
}

SOUTHWELL_INLINE void require_nonnegative(const char* name, const VectorView& v) {
  require_each(
      name, v, [](double x) { return x >= 0 && x < infinity; },
      "every entry must be finite and at least 0");
}

}  // namespace southwell::detail
