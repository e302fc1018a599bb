#pragma once

// What all the dual methods take and return.

#include <cstdint>
#include <functional>
#include <string>

#include "southwell/core/run.hpp"
#include "southwell/proofs/incumbent.hpp"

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
using Namer = std::function<Message(Index)>;

/// "row 3, row 5", cut short when there are many.
Message list_names(const Indices& indices, const Namer& name);

/// A number with enough digits to tell it from a close one.
std::string in_full(double value);

/// The result of a run that is over, with the multipliers and the violation of its answer.
DualResult dual_result(Incumbent& incumbent, const Message& cause = {});

/// The same for a program with rows, which explains a stall far from them and tells how far.
DualResult program_result(Incumbent& incumbent, double tol);

/// The usual messages speak of the gap, which is only half of the test here.
void mention_violation(DualResult& result);

/// The result for Farkas multipliers that have been checked.
DualResult refusal(Run& run, Vector x, Vector multipliers, double violation, Message message);

Message conflict_message(const Indices& involved, const Namer& name);

Message ray_message(const Vector& ray);

void require_nonnegative(const char* name, const VectorView& v);

}  // namespace southwell::detail
