#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "southwell/core/message.hpp"
#include "southwell/core/types.hpp"

namespace southwell::detail {

enum class Status : std::uint8_t {
  converged,
  max_iter,
  max_time,
  stalled,  // at the limit of precision
  infeasible,
  unbounded,  // no minimiser: the objective falls for ever along a ray
  stopped,    // by the callback
  numerical_failure,
};

/// What a status rests on.
enum class Proof : std::uint8_t {
  none,
  gap,       // a checked dual point
  ray,       // a checked direction along which the objective falls for ever
  farkas,    // checked multipliers that add the constraints up to a contradiction
  residual,  // a stated test, which proves nothing
};

/// How good a point is.
struct Certificate {
  double objective = not_a_number;
  /// An upper bound on objective minus optimum, up to rounding; infinite where none is known.
  double gap = infinity;
  /// The natural residual max |x - prox(x - grad f)| (Luo and Tseng 1992, eq. 11).
  double residual = infinity;
  /// A proven bound on the Euclidean distance from x to the solution; infinite where none is known.
  double distance_bound = infinity;
};

struct Counts {
  Index updates = 0;        // coordinate (or block) updates
  Index derivatives = 0;    // partial derivatives; a whole gradient counts one per coordinate
  Index functions = 0;      // evaluations of the smooth part
  Index line_searches = 0;  // searches begun; each trial step counts under `functions`
};

struct HistoryEntry {
  Index n_iter;
  double seconds;
  double objective;
  double gap;
  double residual;
};

struct Result : Certificate {
  Vector x;
  double intercept = 0;
  Status status = Status::numerical_failure;
  std::string message;
  /// The factor by which the residual fell per iteration late in the run: an estimate, not a bound.
  double rate = not_a_number;
  Index n_iter = 0;
  Counts counts;
  std::vector<HistoryEntry> history;
  /// Empty unless the status is unbounded: a direction of x along which the objective falls for
  /// ever, followed by that of the intercept if there is one.
  Vector ray{};
  Proof proof = Proof::none;

  /// Internal: what the message names, for the bindings.
  std::vector<Place> places{};

  bool success() const { return status == Status::converged; }
};

inline Message message_of(const Result& result) { return {result.message, result.places}; }

inline void set_message(Result& result, const Message& message) {
  result.message = message;
  result.places = message.places;
}

inline void add_to_message(Result& result, const Message& more) {
  if (!more.empty()) set_message(result, text(message_of(result), more));
}

}  // namespace southwell::detail
