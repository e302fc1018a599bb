#include "southwell/quadratic/concave_solver.hpp"

#include <tuple>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE double ConcaveSolver::minimise(QuadraticSolver& convex, Accuracy accuracy) {
  constexpr Index most_cycles = 200, sweeps_per_cycle = 3;
  constexpr double fast_reduction = 0.1;  // in a cycle, by sweeps that need no help
  constexpr double reduction = 0.1;       // on one set of tangents
  accuracy.wanted = std::max(accuracy.wanted, 4 * QuadraticSolver::resolution(model_));
  Vector earlier;
  for (Index cycle = 0; cycle < most_cycles && !run_.out_of_time(); ++cycle) {
    Vector start = model_.x;
    const double first = sweep();
    double error = first;
    for (Index k = 1; k < sweeps_per_cycle && !accuracy.is_met(error, work_); ++k) error = sweep();
    if (accuracy.is_met(error, work_) || !std::isfinite(error)) break;
    if (error < fast_reduction * first) continue;
    for (const Index j : all_) model_.penalties[j].l1 = concave_[j].slope(model_.x[j]);
    work_ += convex.minimise(model_, {reduction * error, reduction * error, 0}, run_);
    extend(start);
    // Together these are parallel tangents, which on a quadratic is conjugate gradients.
    extend(std::exchange(earlier, std::move(start)));
  }
  return work_;
}

SOUTHWELL_INLINE double ConcaveSolver::sweep() {
  const Vector& diagonal = model_.hessian.diagonal();
  double sum = 0;
  for (const Index j : all_) {
    const ScalarPenalty& own = model_.penalties[j];
    const double to = concave_[j].minimiser(own, model_.x[j], model_.partial(j), diagonal[j]);
    if (to == model_.x[j] || !std::isfinite(to) || !(diagonal[j] + own.l2 > 0)) continue;
    sum += (diagonal[j] + own.l2) * square(to - model_.x[j]);
    model_.move(j, to);
  }
  const double work = model_.hessian.sweep_cost(all_);
  work_ += work;
  run_.counts.updates += model_.size();
  run_.threads.spend(work);
  return std::sqrt(sum);
}

SOUTHWELL_INLINE void ConcaveSolver::extend(const Vector& from) {
  constexpr double shortest = 0.05, growth = 1.5;
  constexpr int lengths = 25;
  if (from.size() == 0) return;
  Vector step = model_.x - from;
  for (const Index j : all_) {
    if (model_.x[j] == 0 || !model_.penalties[j].box.surrounds(model_.x[j])) step[j] = 0;
  }
  const Vector image = model_.hessian.image(all_, step, run_.threads);
  const Vector pairing = model_.hessian.pairing(step, image);
  const double slope = model_.slope.dot(step) + pairing.dot(model_.image);
  const double curvature = pairing.dot(image);
  double best = 0, lowest = 0;
  for (int count = 0; count < lengths; ++count) {
    const double t = count == 0 ? shortest : growth * best;
    double change = t * (slope + 0.5 * t * curvature);
    for (const Index j : all_) {
      const double x = model_.x[j], to = x + t * step[j];
      const ScalarPenalty& own = model_.penalties[j];
      change += own.box.contains(to)
                    ? concave_[j].change(x, to) + 0.5 * own.l2 * (to - x) * (to + x)
                    : infinity;
    }
    if (!(change < lowest)) break;
    std::tie(best, lowest) = std::pair(t, change);
  }
  if (best == 0) return;
  for (const Index j : all_)
    model_.x[j] = model_.penalties[j].box.clip(model_.x[j] + best * step[j]);
  model_.image += best * image;
}

}  // namespace southwell::detail
