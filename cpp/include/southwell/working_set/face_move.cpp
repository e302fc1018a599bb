#include "southwell/working_set/face_move.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE FaceMove::FaceMove(const Problem& problem, const Vector& x,
                                    const std::optional<Entering>& entering)
    : face(Face::at(problem, x, all_indices(problem.cols()))), problem_(problem) {
  if (!entering) return;
  const auto [j, slope] = *entering;
  face.add(problem, x, j, slope);
  const ScalarPenalty penalty = problem.penalty()[j];
  const double side = slope - face.slopes.back();
  const double kink = penalty.l1 > 0 && x[j] * side < 0 ? 0 : std::copysign(infinity, side);
  entering_ = j;
  entered_piece_ = side > 0 ? Interval{x[j], std::min(kink, penalty.box.upper)}
                            : Interval{std::max(kink, penalty.box.lower), x[j]};
}

SOUTHWELL_INLINE FaceMove::Stop FaceMove::first_stop(const Vector& x, const Vector& direction,
                                                     double most) const {
  const Groups& groups = problem_.groups();
  Stop stop{most};
  Vector inward = Vector::Zero(groups.size());
  for (Index k = 0; k < direction.size(); ++k) {
    const Index j = face.members[k];
    if (j == problem_.cols() || direction[k] == 0) continue;
    const Interval ends = piece(x, j);
    const double length = ((direction[k] > 0 ? ends.upper : ends.lower) - x[j]) / direction[k];
    if (length < stop.length) stop = {length, k};
    if (const Index g = groups.of(j); g != Groups::none)
      inward[g] -= square(groups[g].scale_of(j)) * x[j] * direction[k];
  }
  for (Index k = 0; k < direction.size(); ++k) {
    const Index j = face.members[k], g = j < problem_.cols() ? groups.of(j) : Groups::none;
    if (g == Groups::none || !(inward[g] > 0)) continue;
    const double length = square(groups[g].norm(x)) / inward[g];
    if (length < stop.length) stop = {length, k, true};
  }
  return stop;
}

SOUTHWELL_INLINE void FaceMove::move(Vector& x, double& intercept, const Vector& direction,
                                     const Stop& stop) const {
  CompensatedSum sum;
  sum.add(intercept);
  for (Index k = 0; k < direction.size(); ++k) {
    const Index j = face.members[k];
    if (j == problem_.cols()) {
      sum.add(stop.length, direction[k]);
      continue;
    }
    const double length = k == stop.member && !stop.is_group ? infinity : stop.length;
    const double before = std::exchange(x[j], piece(x, j).clip(x[j] + length * direction[k]));
    sum.add(problem_.shift(j), stop.length * direction[k] - (x[j] - before));
  }
  if (problem_.has_intercept()) intercept = sum.value();
  if (!stop.is_group) return;
  const Groups& groups = problem_.groups();
  for (const Index j : groups[groups.of(face.members[stop.member])].members)
    x[j] = problem_.penalty()[j].box.clip(0);
}

SOUTHWELL_INLINE RayCandidate FaceMove::as_ray(const Vector& direction) const {
  const Index first = problem_.has_intercept() ? 1 : 0;
  RayCandidate ray{{face.members.begin() + first, face.members.end()},
                   direction.tail(direction.size() - first)};
  for (Index k = 0; k < direction.size() && first > 0; ++k)
    ray.intercept += direction[k] * (k == 0 ? 1 : problem_.shift(face.members[k]));
  return ray;
}

}  // namespace southwell::detail
