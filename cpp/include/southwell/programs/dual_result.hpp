#pragma once

// What all the dual methods take and return.

#include <cstdint>
#include <functional>
#include <string>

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
std::string list_names(const Indices& indices, const Namer& name);

/// A number with enough digits to tell it from a close one.
std::string in_full(double value);

/// The usual messages speak of the gap, which is only half of the test here.
void mention_violation(DualResult& result);

/// `error` is the worst miss of a constraint, relative to its terms.
void explain_rows(DualResult& result, double error, const Run& run);

std::string conflict_message(const Indices& involved, const Namer& name);

std::string ray_message(const Vector& ray);

void require_nonnegative(const char* name, const VectorView& v);

}  // namespace southwell::detail
