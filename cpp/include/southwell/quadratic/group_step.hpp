#pragma once

#include "southwell/penalties/groups.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// Takes a proximal step on one group (Tseng and Yun 2009, section 2), and returns its squared
/// length in the norm of H's diagonal. `stiffness` follows the curvature that the steps really
/// meet.
inline double group_step(Quadratic& model, const Group& group, double& stiffness) {
  constexpr double decay = 0.7;        // one flat step must not undo what the others have measured
  constexpr double most_excess = 1.7;  // of curvature met over assumed; below 2, the step descends
  const Vector diagonal = gather(model.hessian.diagonal(), group.members),
               from = gather(model.x, group.members);
  const auto partials = [&] {
    Vector slopes(group.size());
    for (Index k = 0; k < group.size(); ++k) slopes[k] = model.partial(group.members[k]);
    return slopes;
  };
  const Vector slopes = partials();
  const auto safe = static_cast<double>(group.size());  // H is at most this times its diagonal
  for (;;) {
    const Vector to = group.minimiser(model.penalties, from, slopes, stiffness * diagonal),
                 step = to - from;
    for (Index k = 0; k < group.size(); ++k) {
      if (to[k] != model.x[group.members[k]]) model.move(group.members[k], to[k]);
    }
    const double length = step.cwiseAbs2().dot(diagonal), used = stiffness;
    if (!(length > 0)) return 0;
    const double met = step.dot(partials() - slopes) / length;
    stiffness = Interval{1, safe}.clip(std::max(met, decay * used));
    if (!(met > most_excess * used) || used >= safe) return square(used) * length;
  }
}

}  // namespace southwell::detail
