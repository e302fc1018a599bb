#include "southwell/working_set/refinement.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>
#include <utility>

#include "southwell/proofs/projection.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Refinement::Refinement(const Problem& problem, const Point& point, RaySearch& rays,
                                        Run& run)
    : problem_(problem),
      point_(point),
      rays_(rays),
      run_(run),
      now_(evaluated(point.x, point.intercept(problem))),
      has_tried_(problem.cols()) {}

SOUTHWELL_INLINE double Refinement::decrement() {
  return FaceSystem(problem_, *now_.rows, now_.x, now_.intercept,
                    FaceMove(problem_, now_.x, entering_).face, {.damping = damping_}, run_.threads)
      .decrement();
}

SOUTHWELL_INLINE void Refinement::improve() {
  constexpr Index most_steps = 100;
  for (Index count = 0; count < most_steps && !run_.out_of_time() && !rays_.found(); ++count) {
    if (!std::isfinite(now_.bound.objective) || !step()) return;
  }
}

SOUTHWELL_INLINE Refinement::State Refinement::evaluated(Vector x, double intercept) const {
  auto rows = point_.face_rows(problem_, x, intercept, run_.threads);
  const FaceRows::LossSums loss = rows->loss();
  const Bound bound = accurate_objective(problem_, loss, x, intercept);
  return {std::move(x), intercept, std::move(rows), loss, bound};
}

SOUTHWELL_INLINE bool Refinement::step() {
  constexpr double tol_share = 1e-4;    // a smaller gain cannot matter to the proof
  constexpr double damping_leap = 1e8;  // for weights that hide a direction: four tries reach 1
  const FaceMove on(problem_, now_.x, entering_);
  FaceSystem system(problem_, *now_.rows, now_.x, now_.intercept, on.face, {.damping = damping_},
                    run_.threads);
  if (!system.is_solved()) {
    least_damping_ = damping_leap * damping_;
    return !system.basis().is_too_large() &&
           std::exchange(damping_, std::min(least_damping_, 1.0)) < 1;
  }
  run_.counts.updates += std::ssize(on.face.members);
  const double before = now_.bound.objective;
  const double worthwhile = tol_share * run_.tol() * std::abs(before) + now_.bound.rounding;
  std::optional<State> next = pivot(on, system);
  if (!next) next = shrink(on, system);
  double length = 0;
  if (!next && (entering_ || system.decrement() > worthwhile)) next = search(on, system, length);
  if (!next && !entering_ && !std::exchange(has_leapt_, true)) next = leap(on, system);
  const bool gains = next && before - next->bound.objective > worthwhile;
  // The system's dual point is that of the end of the whole step.
  const bool is_face_done =
      !next || (length == 1 && (!gains || problem_.step_policy().is_model_exact));
  const bool was_entering = std::exchange(entering_, std::nullopt).has_value();
  std::optional<FaceDual::Slopes> slopes;
  if (is_face_done && (next || !was_entering)) slopes = system.slopes();
  if (next) now_ = std::move(*next);
  if (gains) has_tried_.assign(has_tried_.size(), false);
  return !slopes || enter(*slopes) || gains;
}

SOUTHWELL_INLINE double Refinement::size_of(const Vector& x) const {
  double size = 0;
  for (const Index j : nonzero_places(x))
    size += std::abs(x[j]) * (problem_.norm(j) + std::abs(problem_.shift(j)));
  return size;
}

SOUTHWELL_INLINE double Refinement::noise() const {
  return now_.bound.rounding +
         now_.loss.h * square(epsilon * size_of(now_.x)) / problem_.loss().total_weight();
}

SOUTHWELL_INLINE Vector Refinement::null_vector(const FaceSystem& system, Index k) const {
  const Vector t = system.basis().combination(k);
  Vector parts = system.parts_of(t);
  if (problem_.has_intercept()) parts[0] = std::abs(t[0]);
  return (parts.array() > column_rounding * 2 * parts.maxCoeff()).select(t, 0);
}

SOUTHWELL_INLINE std::optional<Refinement::State> Refinement::pivot(const FaceMove& on,
                                                                    const FaceSystem& system) {
  Vector x = now_.x;
  double intercept = now_.intercept;
  for (const Index k : system.basis().dependent()) {
    if (system.excess(k) == 0) continue;
    const Vector direction = -system.excess(k) * null_vector(system, k);
    const Stop stop = on.first_stop(x, direction, infinity);
    if (stop.length == infinity) {
      if (rays_.offer_step(on.as_ray(direction))) return std::nullopt;
      continue;
    }
    on.move(x, intercept, direction, stop);
    if (stop.length > 0 && (stop.member != k || stop.is_group)) break;
  }
  return unless_higher(std::move(x), intercept, noise());
}

SOUTHWELL_INLINE std::optional<Refinement::State> Refinement::shrink(const FaceMove& on,
                                                                     const FaceSystem& system) {
  constexpr double most_cancellation = 1e3;  // of the terms of a prediction, that costs nothing
  constexpr double worthwhile = 0.9;         // of their size
  const double size = size_of(now_.x);
  if (square(size / most_cancellation) * now_.loss.h <= now_.loss.hzz) return std::nullopt;
  Vector x = now_.x, direction = Vector::Zero(std::ssize(on.face.members));
  double intercept = now_.intercept;
  for (const Index k : system.basis().dependent()) {
    if (on.face.members[k] == problem_.cols() || system.excess(k) != 0) continue;
    direction +=
        (on.piece(x, on.face.members[k]).clip(0) - x[on.face.members[k]]) * null_vector(system, k);
  }
  const Stop stop = on.first_stop(x, direction, 1);
  on.move(x, intercept, direction, stop);
  // A move that a kink cuts short leaves a smaller face, on which the next can go further.
  if (!(size_of(x) <= (stop.member >= 0 ? 1 : worthwhile) * size)) return std::nullopt;
  return unless_higher(std::move(x), intercept,
                       noise() + 2 * system.dependence() + epsilon * size * now_.loss.abs_u);
}

SOUTHWELL_INLINE std::optional<Refinement::State> Refinement::unless_higher(Vector x,
                                                                            double intercept,
                                                                            double allowed) const {
  if (x == now_.x) return std::nullopt;
  State next = evaluated(std::move(x), intercept);
  if (!(next.bound.objective <= now_.bound.objective + allowed)) return std::nullopt;
  return next;
}

SOUTHWELL_INLINE Refinement::State Refinement::moved(const FaceMove& on, const Vector& direction,
                                                     const Stop& stop) const {
  Vector x = now_.x;
  double intercept = now_.intercept;
  on.move(x, intercept, direction, stop);
  ++run_.counts.functions;
  return evaluated(std::move(x), intercept);
}

SOUTHWELL_INLINE std::optional<Refinement::State> Refinement::leap(const FaceMove& on,
                                                                   const FaceSystem& system) const {
  constexpr double length = 1e3;
  if (!problem_.step_policy().has_fading_rows) return std::nullopt;
  const Vector direction = system.step();
  State next = moved(on, direction, on.first_stop(now_.x, direction, length));
  if (!(next.bound.objective <= now_.bound.objective + noise())) return std::nullopt;
  return next;
}

SOUTHWELL_INLINE Refinement::State Refinement::nearest_minimum(const FaceMove& on,
                                                               const Vector& direction,
                                                               double length, State best) const {
  double width = length;
  for (int bit = 1; bit < std::numeric_limits<double>::digits; ++bit) {
    width /= 2;
    for (const double trial : {length + width, length - width}) {
      State next = moved(on, direction, {trial});
      if (!(next.bound.objective < best.bound.objective)) continue;
      best = std::move(next);
      length = trial;
      break;
    }
  }
  return best;
}

SOUTHWELL_INLINE std::optional<Refinement::State> Refinement::search(const FaceMove& on,
                                                                     const FaceSystem& system,
                                                                     double& length) {
  constexpr Index most_trials = 60;  // halvings, one for each bit
  constexpr double sufficient_decrease = 1e-2;
  constexpr double small_gain = 1e-3;  // of the objective; steps along a ray gain ever less
  const Vector direction = system.step();
  const double lost = noise();
  Stop stop = on.first_stop(now_.x, direction, 1);

  for (Index trial = 0; trial < most_trials && stop.length > 0;
       ++trial, stop = {0.5 * stop.length}) {
    State next = moved(on, direction, stop);
    const double gain = now_.bound.objective - next.bound.objective;
    const double promised = stop.length * system.decrement();
    if (gain > sufficient_decrease * promised ||
        (promised <= lost && gain >= (stop.member >= 0 ? -lost : 0)) ||
        (stop.member >= 0 && gain >= 0)) {
      length = stop.length;
      damping_ = Interval{least_damping_, 1}.clip(damping_ *
                                                  (trial == 0 ? damping_decay : damping_growth));
      if (trial > 0 && !problem_.step_policy().is_model_smooth)
        return nearest_minimum(on, direction, length, std::move(next));
      if (rays_.is_active() && trial == 0 && gain < small_gain * std::abs(next.bound.objective))
        rays_.offer_step(on.as_ray(direction));
      return next;
    }
    if (promised <= lost) break;
  }
  return std::nullopt;
}

SOUTHWELL_INLINE bool Refinement::enter(const FaceDual::Slopes& slopes) {
  const Vector& x = now_.x;
  // The bounds on the errors are far from sharp, and a false lead costs only a step.
  const double likely = now_.bound.objective > now_.bound.negligible ? 1e-3 : 1;
  const auto violation = [&](Index j) {
    const double excess = slopes.values[j] - Face::nearest_slope(problem_, x, j, slopes.values[j]);
    return std::abs(excess) > likely * slopes.errors[j] ? excess : 0;
  };
  Index best = -1;
  double worst = 0;
  for (const Index j : slopes.outside) {
    double excess = has_tried_[j] ? 0 : std::abs(violation(j)) / problem_.norm(j);
    if (!Face::may_hold(problem_, x, j)) {
      const Group& group = problem_.groups()[problem_.groups().of(j)];
      const auto slope = [&](Index k) { return -slopes.values[group.members[k]]; };
      excess *= 1 - group.weight / group.dual_norm(problem_.penalty(), slope);
    }
    if (excess > worst) std::tie(worst, best) = std::pair(excess, j);
  }
  if (best < 0) return false;
  has_tried_[best] = true;
  if (Face::may_hold(problem_, x, best)) {
    entering_ = {best, slopes.values[best]};
    return true;
  }
  // Off its kink a group is smooth, and Newton's step sets its length.
  const Group& group = problem_.groups()[problem_.groups().of(best)];
  Vector step = Vector::Zero(x.size());
  for (Index k = 0; const Index j : group.members) {
    step[j] = violation(j) / square(group.scales[k++]);
    has_tried_[j] = true;
  }
  constexpr double nudge = 1e-6;  // of the residuals: above rounding, and too little to matter
  const double length = nudge * std::sqrt(std::abs(now_.loss.value)) / size_of(step);
  now_ = evaluated(problem_.penalty().project(x + length * step), now_.intercept);
  return true;
}

}  // namespace southwell::detail
