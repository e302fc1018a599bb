#pragma once

// What all the dual methods take and return.

#include <cstdint>
#include <functional>
#include <string>

#include "southwell/core/errors.hpp"
#include "southwell/core/run.hpp"

namespace southwell::detail {

enum class DualMethod : std::uint8_t {
  automatic,
  /// Exact minimisation along each multiplier in turn: the methods of Hildreth and Kruithof.
  cyclic,
};

struct DualResult : Result {
  /// One for each constraint. Each function gives their order and signs.
  Vector multipliers{};
  /// How far x is from satisfying the constraints.
  double violation = 0;
};

/// What messages call the constraint of a given number.
using Namer = std::function<std::string(Index)>;

/// "row 3, row 5", cut short when there are many.
inline std::string list_names(const Indices& indices, const Namer& name) {
  constexpr Index shown = 10;
  const Index count = std::ssize(indices);
  std::string list;
  for (Index k = 0; k < std::min(count, shown); ++k) list += (k > 0 ? ", " : "") + name(indices[k]);
  return count > shown ? text(list, " and ", count - shown, " more") : list;
}

/// A number with enough digits to tell it from a close one.
inline std::string in_full(double value) {
  std::ostringstream out;
  out.precision(12);
  out << value;
  return out.str();
}

/// The usual messages speak of the gap, which is only half of the test here.
inline void mention_violation(DualResult& result) {
  if (result.status == Status::infeasible || result.status == Status::unbounded) return;
  std::ostringstream out;
  out.precision(3);
  out << " The constraints are off by " << result.violation << ".";
  result.message += out.str();
}

/// `error` is the worst miss of a constraint, relative to its terms.
inline void explain_rows(DualResult& result, double error, const Run& run) {
  if (result.status == Status::stalled && error > std::max(run.tol(), 1e-12))
    run.diagnose(result,
                 "The constraints may conflict or be nearly dependent, but no multipliers "
                 "prove a conflict. Relax or rescale them.");
  mention_violation(result);
}

inline std::string conflict_message(const Indices& involved, const Namer& name) {
  return text("No solution exists: ", list_names(involved, name),
              involved.size() == 1 ? " cannot hold" : " cannot hold together",
              ". Check their limits, or drop or relax one.");
}

inline std::string ray_message(const Vector& ray) {
  return text("No solution exists: the objective falls for ever along variables ",
              list_indices(nonzero_places(ray)),
              ", where the matrix has no curvature. Bound them.");
}

inline void require_nonnegative(const char* name, const VectorView& v) {
  require_each(
      name, v, [](double x) { return x >= 0 && x < infinity; },
      "every entry must be finite and at least 0");
}

}  // namespace southwell::detail
