#pragma once

#include "southwell/core/run.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/plan.hpp"

namespace southwell::detail {

/// Rounds that move all coordinates at once, for a problem with a ridge at most. They only
/// propose points: the assessment after each is the usual one.
class SmoothMethod {
 public:
  virtual ~SmoothMethod() = default;

  enum class Outcome : std::uint8_t {
    moved,
    spent,     // it moved, but working sets should take over
    refused,   // it did not move, and they should
    receding,  // it moved, but seems to follow a ray, which the steps of a working set can show
  };

  /// Moves the point that `assessment` is of, aiming at a gap of `tol` times the objective.
  virtual Outcome descend(const Problem& problem, const Assessment& assessment, double tol,
                          Run& run) = 0;
};

}  // namespace southwell::detail
