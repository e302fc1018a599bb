#include "southwell/quadratic/quadratic_solver.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void QuadraticSolver::reset() {
  newton.reset();
  regret_ = 0;
  constexpr double kept = 0.3;
  factor_budget_ *= kept;
  hessian_budget_ *= kept;
}

SOUTHWELL_INLINE double QuadraticSolver::minimise(Quadratic& model, Accuracy accuracy, Run& run) {
  // After so many the caller measures afresh, which clears the rounding of the image.
  constexpr Index most_sweeps = 2000, most_finishes = 100;
  accuracy.wanted = std::max(accuracy.wanted, resolution(model));
  Indices all = all_indices(model.size()), face;
  work_ = 0;
  patience_ = std::max(first_patience, patience_);
  trail_.clear();
  Index finishes = 0, faces_only = 0;  // sweeps to go before the next one over all coordinates
  for (Index k = 0; k < most_sweeps && finishes < most_finishes && !run.out_of_time(); ++k) {
    improve_hessian(model, run);
    const bool whole = faces_only-- <= 0;
    // That blurs the pace of the sweeps, which matters only where a factor is an option.
    if (!whole && std::ssize(face) > FaceNewton::largest_face)
      face = model.hessian.without_costly(std::move(face));
    const double error = accelerated_sweep(model, whole ? all : face, accuracy, run);
    const bool met = accuracy.is_met(error, work_);
    if ((whole && met) || !std::isfinite(error)) break;
    face = model.face();
    if (whole) faces_only = has_blocks_ ? 0 : sweeps_on_face(face, all);
    if (met || face.empty()) {
      faces_only = 0;
    } else if (try_newton(model, face, remaining_work(error, accuracy), run)) {
      faces_only = 0;
      ++finishes;
      if (is_receding(model)) break;
    } else if (!has_blocks_ && are_sweeps_slow(model, face)) {
      take_conjugate_gradients(model, face, accuracy, run);
      faces_only = 0;
    }
  }
  constexpr double finishing_sweeps = 15;  // that a few Newton steps and their updates are worth
  if (!face.empty() && finishes == 0)
    regret_ += std::max(work_ - finishing_sweeps * accelerated_sweep_cost(model, face), 0.0);
  return work_;
}

SOUTHWELL_INLINE double QuadraticSolver::resolution(const Quadratic& model) {
  constexpr double greatest_reduction = 100 * epsilon;  // the image sums many rounded steps
  double sum = 0;
  for (Index j = 0; j < model.size(); ++j) {
    const double curvature = model.hessian.diagonal()[j] + model.penalties[j].l2;
    if (curvature == 0 || model.x[j] == 0) continue;
    sum += curvature * square(model.x[j]) + square(model.slope[j]) / curvature;
  }
  return std::max(epsilon * std::sqrt(sum), greatest_reduction * model.error_at_origin());
}

SOUTHWELL_INLINE Index QuadraticSolver::sweeps_on_face(const Indices& face, const Indices& all) {
  constexpr Index sweeps = 2;
  constexpr double most_share = 0.9;
  return static_cast<double>(face.size()) < most_share * static_cast<double>(all.size()) ? sweeps
                                                                                         : 0;
}

SOUTHWELL_INLINE bool QuadraticSolver::is_receding(const Quadratic& model) {
  constexpr double longest = 1e9;  // over the first error; `face_ridge` allows up to 1e13
  const double moved = (model.x - model.origin).cwiseAbs2().dot(model.hessian.diagonal());
  return moved > square(longest * model.error_at_origin());
}

SOUTHWELL_INLINE double QuadraticSolver::accelerated_sweep(Quadratic& model, Indices& order,
                                                           const Accuracy& accuracy, Run& run) {
  // The first sweep gains much by itself, and its move says little about the rest.
  const bool accelerates = !trail_.empty();
  if (accelerates) {
    subspace_.mark(model);
  } else {
    subspace_.forget();
  }
  run.random.shuffle(order);
  std::optional<Swept> blocks;
  if (has_blocks_ || std::ssize(trail_) >= first_patience - 1)
    blocks = model.hessian.sweep_blocks(model, run);
  has_blocks_ = blocks.has_value();
  auto [work, error] =
      blocks ? *blocks : Swept{model.hessian.sweep_cost(order), model.sweep(order)};
  if (accelerates && !accuracy.is_met(error, work_ + work)) {
    subspace_.search(model);
    work += SubspaceSearch::cost(model);
  }
  count(work, std::ssize(order), run);
  trail_.push_back({work_, error});
  return error;
}

SOUTHWELL_INLINE void QuadraticSolver::count(double work, Index updates, Run& run) {
  work_ += work;
  factor_budget_ += work;
  hessian_budget_ += work;
  run.counts.updates += updates;
  run.threads.spend(work);
}

SOUTHWELL_INLINE bool QuadraticSolver::are_sweeps_slow(const Quadratic& model,
                                                       const Indices& face) const {
  constexpr double slow_pace = 20;  // sweeps for a factor of e: a rate above 0.95
  // Over full columns, a sweep mostly moves x into the null space, where only the ridge acts.
  const auto entries = static_cast<double>(std::ssize(face) * model.hessian.rank());
  if (model.hessian.sweep_cost(face) >= entries && is_mostly_ridge(model, face))
    return std::ssize(trail_) >= 2;
  return std::ssize(trail_) >= patience_ && pace_ > slow_pace * accelerated_sweep_cost(model, face);
}

SOUTHWELL_INLINE void QuadraticSolver::take_conjugate_gradients(Quadratic& model,
                                                                const Indices& face,
                                                                const Accuracy& accuracy,
                                                                Run& run) {
  constexpr double least_on_ridge = 50, most_steps = 500;  // then sweeps check the face
  constexpr double margin = 0.5;         // so that the next sweep meets the target too
  constexpr double settled_share = 0.8;  // a step that keeps this much has hardly left the face
  constexpr Index backoff = 4;
  const double target =
      work_ < accuracy.budget ? accuracy.wanted : std::max(accuracy.required, accuracy.wanted);
  const double each = model.hessian.sweep_cost(face);
  const double least = is_mostly_ridge(model, face) ? least_on_ridge : 0;
  const auto limit = static_cast<Index>(Interval{least, most_steps}.clip(work_ / each));
  const SparseFaceFactor factor = sparse_factor(model, face, run);
  const GradientRun done =
      conjugate_gradient_step(model, face, margin * target, limit, factor, run.threads);
  count(static_cast<double>(done.passes) * each, done.passes * std::ssize(face), run);
  // On a ridge too few sweeps come in a row to show their pace, so this stands for it.
  if (least > 0 && done.passes > limit) pace_ = std::max(pace_, static_cast<double>(limit) * each);
  // While the face is still changing, sweeps gain more for the same work.
  patience_ = done.share > settled_share ? least_patience : backoff * patience_;
  trail_.clear();
}

SOUTHWELL_INLINE SparseFaceFactor QuadraticSolver::sparse_factor(const Quadratic& model,
                                                                 const Indices& face, Run& run) {
  constexpr double overdraft = 4, backoff = 4;  // it ends the work on this face
  SparseFaceFactor factor;
  if (factor_budget_ < next_sparse_try_) return factor;
  const double work = factor.compute(model, face, overdraft * factor_budget_, run.threads);
  next_sparse_try_ = factor.exists() ? factor_budget_ / backoff : backoff * factor_budget_;
  work_ += work;
  factor_budget_ = std::max(factor_budget_ - work / overdraft, 0.0);
  return factor;
}

SOUTHWELL_INLINE double QuadraticSolver::remaining_work(double error, const Accuracy& accuracy) {
  constexpr Index least_sweeps = 4;    // the first two gain more than the rest will
  constexpr double least_gain = 0.05;  // in the log of the error, which need not fall
  if (std::ssize(trail_) >= least_sweeps) {
    const Swept& earlier = trail_[trail_.size() / 2 - 1];
    pace_ = (work_ - earlier.work) / std::max(std::log(earlier.error / error), least_gain);
  }
  return pace_ * std::log(error / accuracy.wanted);
}

SOUTHWELL_INLINE bool QuadraticSolver::try_newton(Quadratic& model, const Indices& face,
                                                  double remaining, Run& run) {
  constexpr double certain_sweeps = 6;  // sweeps alone would rarely finish in fewer
  constexpr double overdraft = 2;       // a factor also serves later calls
  const double planned = newton.cost(model, face);
  if (planned > std::min(overdraft * factor_budget_, remaining + regret_) +
                    certain_sweeps * accelerated_sweep_cost(model, face))
    return false;
  factor_budget_ = std::max(factor_budget_ - planned, 0.0);
  regret_ = 0;
  hessian_budget_ += planned;  // much of that is for entries of the Gram matrix
  improve_hessian(model, run);
  const double work = newton.minimise(model, face, run);
  work_ += work;
  hessian_budget_ += std::max(work - planned, 0.0);
  trail_.clear();
  return true;
}

}  // namespace southwell::detail
