#include "southwell/proofs/projection.hpp"

#include <algorithm>
#include <cmath>

#include "southwell/proofs/iterative_face.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Projection::Projection(const Problem& problem, FaceRows& rows, const Vector& x,
                                        double intercept, Threads& threads)
    : problem_(problem),
      rows_(rows),
      x_(x),
      intercept_(intercept),
      threads_(threads),
      loss_(rows.loss()) {
  static_cast<Bound&>(proof_) = accurate_objective(problem, loss_, x, intercept);
}

SOUTHWELL_INLINE DualBound Projection::prove(Scope scope, double tol, bool keeps_dual) {
  tol_ = tol;
  keeps_dual_ = keeps_dual;
  proof_.unfactored = 0;
  if (!std::isfinite(proof_.objective) || !problem_.loss().has_conjugate()) return proof_;
  // Scaling would undo the balance of a linear term.
  is_whole_ = scope == Scope::whole_face || !problem_.linear().is_uniform();
  if (std::abs(proof_.objective) <= proof_.negligible) check(Face{}, {.radius = infinity}, true);
  // The first radius leaves room for any useful move. The second gives up a little of the gap,
  // for rows on the edge of the conjugate's domain. The third keeps rows that are fitted all but
  // perfectly, whose entries may be huge.
  const double size = std::max(std::abs(loss_.value), std::abs(proof_.objective));
  const double spare = std::clamp(tol, 1e-14, 1e-6);
  const auto shrunk = [&](double share) {
    return RowMetric{.shrinkage = 0.1 * share, .radius = std::sqrt(1e-4 * share * size)};
  };
  for (const RowMetric& metric : {RowMetric{.radius = 1e-8 * std::sqrt(size)}, shrunk(spare),
                                  RowMetric{.radius = 1e-14 * std::sqrt(size)}}) {
    if (!proof_.is_within(tol) && proof_.unfactored == 0) try_metric(metric);
    if (problem_.loss().is_quadratic()) break;  // its conjugate has no edge
  }
  // Rows on the edge may need more room than `tol` spares. A wider gap is then better than none.
  for (const double share : {1e-10, 1e-6}) {
    if (share > spare && problem_.loss().has_flat_parts() && !proof_.is_within(share) &&
        proof_.unfactored == 0)
      try_metric(shrunk(share));
  }
  // A slope that aims at the sphere of a weak group norm can miss it by a large share. One that
  // aims inside gives up only that share of the small penalty.
  const double norms = problem_.groups().value(x_);
  if (is_whole_ && norms > 0 && !proof_.is_within(tol) && proof_.unfactored == 0)
    try_metric({.radius = 1e-8 * std::sqrt(size)}, std::min(0.1 * spare * size / norms, 0.5));
  return proof_;
}

SOUTHWELL_INLINE void Projection::try_metric(const RowMetric& metric, double group_margin) {
  constexpr Index most_faces = 5;
  Indices listed = all_indices(problem_.cols());
  std::erase_if(listed, [&](Index j) { return !is_in_scope(j); });
  Face face = Face::at(problem_, x_, listed);
  for (Index k = 0; group_margin > 0 && k < std::ssize(face.members); ++k)
    face.slopes[k] -= group_margin * Face::group_slope(problem_, x_, face.members[k]);
  for (Index count = 0; count < most_faces && !proof_.is_within(tol_); ++count) {
    const Index size = std::ssize(face.members);
    const std::optional<FaceDual::Slopes> slopes = check(face, metric, false);
    if (!slopes) return;
    for (const Index j : slopes->outside) {
      if (!is_in_scope(j) || !Face::may_hold(problem_, x_, j)) continue;
      const auto is_balanced = [&](double end) {
        return Face::nearest_slope(problem_, x_, j, end) == end;
      };
      // It joins with the slope at the edge of its range, as the columns that it depends on do.
      const auto [slope, error] = (*slopes)(j);
      const double end = is_balanced(slope - error) ? slope + error : slope - error;
      if (!is_balanced(end)) face.add(problem_, x_, j, end);
    }
    if (std::ssize(face.members) == size) return;
  }
}

SOUTHWELL_INLINE std::optional<FaceDual::Slopes> Projection::check(const Face& face,
                                                                   const RowMetric& metric,
                                                                   bool at_zero) {
  const auto check_dual = [&](FaceDual& dual) {
    FaceDual::Slopes slopes = dual.slopes();
    dual.check(slopes, loss_.value, at_zero, keeps_dual_, proof_);
    return slopes;
  };
  auto* local = dynamic_cast<LocalFaceRows*>(&rows_);
  const double gap = tol_ * std::abs(proof_.objective);
  // Each dependent column takes a factor several passes, and conjugate gradients next to nothing.
  constexpr double few_dependent = 8;
  bool may_iterate = local && IterativeFace::may_serve(problem_, face);
  for (const bool has_many : {false, true}) {
    const auto dual = may_iterate ? IterativeFace::solve(problem_, *local, x_, intercept_, face,
                                                         metric, gap, has_many, threads_)
                                  : nullptr;
    if (dual && dual->is_solved()) return check_dual(*dual);
    may_iterate &= !dual && !has_many;
    FaceSystem system(problem_, rows_, x_, intercept_, face, metric, threads_,
                      may_iterate ? few_dependent : infinity);
    if (system.basis().is_too_large() && may_iterate) continue;
    if (system.basis().is_too_large()) proof_.unfactored = std::ssize(face.members);
    if (!system.is_solved()) break;
    proof_.nearly_dependent = system.nearly_dependent();
    return check_dual(system);
  }
  return std::nullopt;
}

}  // namespace southwell::detail
