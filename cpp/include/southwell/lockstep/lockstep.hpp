#pragma once

#include <functional>
#include <vector>

#include "southwell/lockstep/track.hpp"

namespace southwell::detail {

/// A lane that is not proven after so many passes is left to the working sets.
inline constexpr Index most_attempts = 25;

/// Traces several paths on the same tall data together. One pass over the rows serves a dozen
/// points, and one Hessian many passes.
///
/// The courses are `whole` under other weights; see `SharedRows`. Each proven point goes to
/// visit(course, result), in the order of its alphas, which ends that course by returning false. A
/// course also ends early where its steps make no headway, or the time is up.
void trace_in_lockstep(const Problem& whole, const std::vector<Course>& courses,
                       const Options& options, Run& run,
                       const std::function<bool(Index, Result)>& visit);

}  // namespace southwell::detail
