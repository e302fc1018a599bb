#pragma once

#include "southwell/core/run.hpp"
#include "southwell/working_set/assessment.hpp"

namespace southwell::detail {

/// Rounds that move all coordinates at once, for a problem whose only penalty is a ridge. They only
/// propose points: the assessment after each is the usual one.
class SmoothMethod {
 public:
  virtual ~SmoothMethod() = default;

  enum class Outcome : std::uint8_t {
    moved,
    spent,    // it moved, but working sets should take over
    refused,  // it did not move, and they should
  };

  /// Moves the point that `assessment` is of, aiming at a gap of `tol` times the objective.
  virtual Outcome descend(const Problem& problem, const Assessment& assessment, double tol,
                          Run& run) = 0;

  /// Whether every coefficient has a ridge and nothing else, and the rows are in memory.
  static bool applies(const Problem& problem) {
    if (!problem.has_matrix() || !problem.groups().empty() || !problem.linear().is_uniform() ||
        !problem.loss().has_conjugate())
      return false;
    const Index distinct = problem.penalty().is_uniform() ? 1 : problem.design()->cols();
    for (Index j = 0; j < distinct; ++j) {
      const ScalarPenalty penalty = problem.penalty()[j];
      if (!penalty.is_ridge() || penalty.l2 <= least_invertible) return false;
    }
    return true;
  }

  /// Smaller ridges and weights cannot be divided by, and the quotients squared.
  static constexpr double least_invertible = 1e-100;
};

}  // namespace southwell::detail
