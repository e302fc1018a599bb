#include "southwell/lockstep/track.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE Track::Track(const Course& course, const SharedRows& rows, const Options& options,
                              Threads& threads)
    : problem_(course.problem),
      alphas_(course.alphas),
      rows_(rows),
      options_(options),
      run_({.tol = options.tol, .max_time = options.max_time, .random_state = options.random_state},
           0),
      origin_(rows.point(problem_, course.start, threads)) {
  // A constant column is left at 0, since its rounding must not be fitted.
  for (Index j = 0; j < problem_.cols(); ++j)
    is_abandoned_ |= problem_.norm(j) == 0 && origin_[j] != 0;
}

SOUTHWELL_INLINE void Track::abandon() {
  is_abandoned_ = true;
  lanes_.clear();
}

SOUTHWELL_INLINE void Track::set_model(SharedRows::Model model) {
  if (is_over()) return;
  model_ = nullptr;  // so that two are never held
  model_ = std::make_unique<LocalModel>(problem_, rows_, std::move(model));
  if (!model_->proof().holds()) return abandon();
  for (Lane& lane : lanes_) {
    lane.step.resize(0);
    lane.length = 1;
  }
}

SOUTHWELL_INLINE std::optional<Index> Track::next_place() const {
  constexpr double least_share = 0.4;  // of the first open alpha; beyond it a guess is wasted
  if (is_abandoned_ || opened_ == alphas_.size()) return std::nullopt;
  if (lanes_.empty()) return opened_;
  const Index guessed = std::ranges::count(lanes_, 0, &Lane::attempts);
  const bool is_near = alphas_[opened_] >= least_share * alphas_[lanes_[0].place];
  return is_near && guessed < opened_ - guessed ? std::optional(opened_) : std::nullopt;
}

SOUTHWELL_INLINE void Track::propose() {
  for (Lane& lane : lanes_) {
    if (lane.is_proven) continue;
    if (lane.attempts == 0) {
      guess(lane);
      continue;
    }
    if (lane.step.size() == 0) find_step(lane);
    lane.trial.x = lane.base.x + lane.length * lane.step;
    auto x = lane.trial.x.head(problem_.cols());
    x = problem_.penalty().project(x);
  }
}

SOUTHWELL_INLINE void Track::judge() {
  for (Lane& lane : lanes_) {
    if (!lane.is_proven) judge(lane);
  }
}

SOUTHWELL_INLINE std::optional<Result> Track::take(const Run& whole) {
  constexpr Index remembered = 16;
  if (lanes_.empty() || !lanes_[0].is_proven) return std::nullopt;
  Lane& lane = lanes_[0];
  Run run(options_, std::numeric_limits<Index>::max(), whole.start());
  Incumbent incumbent(run);
  for (Index n_iter = lane.attempts - std::ssize(lane.answers); Answer& found : lane.answers) {
    incumbent.offer(std::move(found));
    if (incumbent.record(++n_iter)) break;
  }
  run.counts = lane.counts;
  passed_.push_back({alphas_[lane.place], std::move(lane.base)});
  if (std::ssize(passed_) > remembered) passed_.pop_front();
  lanes_.pop_front();
  return incumbent.finish();
}

SOUTHWELL_INLINE void Track::guess(Lane& lane) {
  std::vector<std::pair<double, const Evaluation*>> known;
  known.reserve(passed_.size() + lanes_.size());
  for (const Node& node : passed_) known.emplace_back(node.alpha, &node.at);
  for (const Lane& other : lanes_) {
    if (other.attempts > 0) known.emplace_back(alphas_[other.place], &other.base);
  }
  if (known.empty()) {
    lane.trial.x = origin_;
    return;
  }
  lane.base = *known.back().second;

  // The gradient less H x changes smoothly along the path, even where x has kinks. So the model is
  // taken at a point and a gradient that are both extrapolated.
  constexpr double most_weight = 40;  // more would magnify the errors of the nodes
  const Index last = std::ssize(known) - 1;
  const Index apart = std::max((lane.place - lanes_[0].place + 2) / 2, Index{1});
  const double alpha = alphas_[lane.place];
  Evaluation at = lane.base;
  for (Index count = std::min(last / apart + 1, Index{3}); count > 1; --count) {
    const auto node = [&](Index k) { return known[last - k * apart]; };
    Vector weights = Vector::Ones(count);
    for (Index k = 0; k < count; ++k) {
      for (Index l = 0; l < count; ++l)
        weights[k] *= k == l ? 1 : (alpha - node(l).first) / (node(k).first - node(l).first);
    }
    if (!(weights.lpNorm<1>() <= most_weight)) continue;
    for (Index k = 1; k < count; ++k) {
      at.x += weights[k] * (node(k).second->x - lane.base.x);
      at.gradient += weights[k] * (node(k).second->gradient - lane.base.gradient);
    }
    break;
  }
  lane.trial.x = minimiser(lane, at, !problem_.loss().is_self_concordant());
}

SOUTHWELL_INLINE void Track::judge(Lane& lane) {
  constexpr double sufficient_decrease = 1e-2;
  constexpr double negligible_share = 1e-3;  // of `tol`; it covers the rounding of the objective
  ++lane.attempts;
  ++lane.counts.functions;
  lane.counts.derivatives += problem_.cols();
  const double before = objective_at(lane.problem, lane.base),
               after = objective_at(lane.problem, lane.trial);
  const double allowed = sufficient_decrease * lane.length * lane.promise +
                         negligible_share * run_.tol() * std::abs(before);
  if (!(after < infinity && after <= before + allowed)) {
    if (lane.attempts > 1) lane.length /= 2;
    if (before == infinity) lane.attempts = std::numeric_limits<int>::max();
    return;
  }
  std::swap(lane.base, lane.trial);
  lane.length = std::min(2 * lane.length, 1.0);
  const Bound bound = prove(lane);
  if (lane.is_proven || ((options_.history || options_.callback) && !bound.is_within(run_.tol())))
    lane.answers.push_back(answer(lane, bound));
}

SOUTHWELL_INLINE Bound Track::prove(Lane& lane) {
  // A gap is the square of the error in x. Whoever asks for less wants the digits of x.
  constexpr double least_tol = 1e-7;
  find_step(lane);
  const auto check = [&](double move) {
    return model_->proof().check(lane.problem, lane.base, lane.step, move);
  };
  Bound bound = check(rows_.move_bound(lane.step));
  if (!bound.is_within(run_.tol()) && check(0).is_within(run_.tol()))
    bound = check(rows_.largest_move(lane.step));
  const double size = std::abs(bound.objective);
  const bool has_digits =
      run_.tol() >= least_tol ||
      lane.step.cwiseAbs2().dot(model_->matrix().diagonal()) <= square(run_.tol()) * size;
  lane.is_proven = has_digits && bound.is_within(run_.tol());
  return bound;
}

SOUTHWELL_INLINE void Track::find_step(Lane& lane) {
  Evaluation next{minimiser(lane, lane.base, true)};
  lane.step = next.x - lane.base.x;
  next.loss = lane.base.loss + lane.base.gradient.dot(lane.step);
  lane.promise =
      std::min(objective_at(lane.problem, next) - objective_at(lane.problem, lane.base), 0.0);
}

SOUTHWELL_INLINE Vector Track::minimiser(Lane& lane, const Evaluation& at, bool is_for_proof) {
  Vector x = model_->minimiser(lane.problem, at, lane.base.x, is_for_proof, run_);
  lane.counts.updates += std::exchange(run_.counts.updates, 0);
  return x;
}

SOUTHWELL_INLINE Answer Track::answer(const Lane& lane, const Bound& bound) const {
  const Index cols = problem_.cols();
  const Vector x = lane.base.x.head(cols);
  const double imbalance = problem_.has_intercept() ? lane.base.sums.u : 0;
  Vector gradient = lane.base.gradient.head(cols);
  if (rows_.shifts().size() > 0) gradient += imbalance * rows_.shifts();
  const double residual = natural_residual(lane.problem, x, gradient, all_indices(cols));
  return {bound, x, rows_.intercept(lane.base.x), std::max(residual, std::abs(imbalance)),
          convexity_modulus(lane.problem)};
}

}  // namespace southwell::detail
