#include "southwell/working_set/newton_cg.hpp"

#include <utility>

#include "southwell/linalg/conjugate_gradients.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE SmoothMethod::Outcome NewtonCg::descend(const Problem& problem,
                                                         const Assessment& assessment, double tol,
                                                         Run& run) {
  constexpr Index most_steps = 30;
  constexpr double margin = 0.7;        // so that the exact gap meets the target too
  constexpr double resolution = 1e-11;  // of the first gap: the square of what a float resolves
  constexpr double least_gain = 0.25;   // of the gap, in a round that is worth another
  constexpr Index most_receding =
      8;  // steps that each change some curvature by a factor of e or so
  // The slopes of a dual method do not give the gradient.
  if (assessment.is_of_model())
    return descend(problem, Assessment(problem, point_, run.threads), tol, run);
  const bool has_free = ridges_of(problem) != Ridges::all;
  if ((has_free && !is_tall(problem)) || !prepare(problem, run)) return Outcome::refused;
  work_ = 0;
  Vector slopes = assessment.balanced(point_);
  start_round(problem, assessment.gradient, slopes, tol);
  const double first = gap(gradient_),
               patience = (has_free ? free_exact_steps : exact_steps) * exact_step_cost(problem);
  const double ridge = problem.penalty().l2[0];
  const bool is_slow = !(first < least_gain * std::exchange(last_first_, first));
  const bool is_last = ridge == std::exchange(last_ridge_, ridge) && is_slow;
  double now = first, contraction = 1;
  Index count = 0, long_steps = 0;
  bool was_long = false;
  for (; count < most_steps && long_steps < most_receding && work_ < patience && !run.out_of_time();
       ++count) {
    const double target = std::max(margin * tol * objective(), resolution * first);
    if (count > 0 && !(now > target)) break;
    const Direction direction = solve(problem, std::min(target, least_gain * now), run);
    const double length = search(problem, direction, run);
    if (length == 0) break;
    was_long = has_free && problem.loss().is_exponential() &&
               length * direction.image.lpNorm<Eigen::Infinity>() > 0.5;
    long_steps += static_cast<Index>(was_long);
    // The exact gradient follows anyway, so this one is spared if it will do.
    const double modelled = direction.gap < 0 ? now * contraction : direction.gap;
    if (std::max(modelled, now * square(contraction)) <= target && length > 0.8) {
      ++count;
      break;
    }
    update_gradient(direction, length, slopes, run);
    contraction = gap(gradient_) / now;
    now *= contraction;
    if (direction.gap < 0 && count > 0 && contraction > poor_contraction) trusts_factor_ = false;
  }
  end_round(problem, run);
  if (was_long) return Outcome::receding;
  return count > 0 && work_ < patience && !is_last ? Outcome::moved : Outcome::spent;
}

SOUTHWELL_INLINE bool NewtonCg::prepare(const Problem& problem, Run& run) {
  if (design_) return true;
  const auto outputs = static_cast<double>(problem.loss().outputs());
  unit_ = point_.fit.curvature.sum() / outputs;
  if (!(unit_ > least_invertible && unit_ < 1 / least_invertible)) return false;
  try {
    design_ = std::make_unique<ScaledDesign>(problem, unit_, run.threads);
  } catch (const TooLarge&) {
    return false;
  }
  if (!design_->is_resolved()) return false;
  preconditioner_ = std::make_unique<Preconditioner>(*design_);
  return true;
}

SOUTHWELL_INLINE void NewtonCg::start_round(const Problem& problem, const Vector& gradient,
                                            const Vector& slopes, double tol) {
  const ScaledDesign& design = *design_;
  const Index outputs = design.outputs(), cols = design.matrix().cols();
  ridge_.resize(cols);
  for (Index j = 0; j < cols; ++j)
    ridge_[j] = problem.penalty().l2[j] * square(design.scales()[j]) / unit_;
  ridges_ = design.arranged([&](Index j, Index) { return ridge_[j]; }).cast<float>();
  // A free coefficient is to be accurate too, so its slope must fall as under a faint ridge.
  const double faint = std::max(tol, 1e-14);
  gap_weights_ =
      design
          .arranged([&](Index j, Index) {
            return 0.5 /
                   std::max(problem.penalty().l2[j] > least_invertible ? ridge_[j] : faint, 1e-30);
          })
          .cast<float>();
  // Along dependent columns, undamped steps would follow the rounding of single precision.
  constexpr double damping = 1e-5;
  for (Index j = 0; j < cols; ++j)
    ridge_[j] = problem.penalty().l2[j] > least_invertible ? ridge_[j] : damping * curvature_;
  dampers_ = design.arranged([&](Index j, Index) { return ridge_[j]; }).cast<float>();

  // What is common to the classes changes only the penalty.
  auto table = Dense::Map(point_.x.data(), cols, outputs);
  if (outputs > 1) table.colwise() -= Vector(table.rowwise().mean());
  Vector sums = Vector::Zero(outputs);
  if (design.has_intercept()) sums = slopes.reshaped(Eigen::AutoSize, outputs).colwise().sum();
  at_ = design.scaled_point(point_.x);
  move_.setZero(at_.size());
  gradient_ =
      design.scaled_gradient(gradient, sums) / unit_ + ridges_.cast<double>().cwiseProduct(at_);
  penalty_ = 0.5 * at_.dot(ridges_.cast<double>().cwiseProduct(at_));
}

SOUTHWELL_INLINE void NewtonCg::end_round(const Problem& problem, Run& run) {
  const Vector intercepts = design_->add_move(move_, point_.x);
  if (problem.has_intercept()) point_.shifted_intercept += intercepts[0];
  if (problem.class_intercepts() > 0) point_.x.tail(intercepts.size()) += intercepts;
  point_ = Iterate(problem, point_.x, point_.shifted_intercept, run.threads);
}

SOUTHWELL_INLINE void NewtonCg::spend(double work, Run& run) {
  work_ += work;
  preconditioner_->add_budget(work);
  run.threads.spend(work);
}

SOUTHWELL_INLINE NewtonCg::Direction NewtonCg::solve(const Problem& problem, double target,
                                                     Run& run) {
  constexpr double largest_forcing = 0.3;
  constexpr double faint = 1e-6;  // see `Fit::damped_curvature`; the line search does the rest
  const ScaledDesign& design = *design_;
  Preconditioner& M = *preconditioner_;
  const Loss& loss = problem.loss();
  const RowCurvature H(design,
                       loss.outputs() > 1 || loss.is_quadratic()
                           ? point_.fit.curvature
                           : point_.fit.damped_curvature(loss, faint),
                       unit_);
  work_ += M.update(H, ridge_, run.threads);
  curvature_ = H.mean_eigenvalues().sum();
  const double size = gradient_.lpNorm<Eigen::Infinity>();
  const Singles descent = (-gradient_ / size).cast<float>();
  Singles step, image;
  double left = -1;
  if (M.is_sharp() && trusts_factor_) {
    step = M(descent, run.threads);
    image = design.multiply(step, run.threads);
    spend(design.product_cost() + M.cost(), run);
    return {size * step.cast<double>(), size * design.by_output(image), left};
  }
  step.setZero(descent.size());
  double enough = 0;
  const auto advance = [&](const Singles& direction, float norm, Singles& residual) {
    if (image.size() == 0) {
      // Newton's method squares the relative error at best.
      const double relative = std::sqrt(norm / objective()) * size;
      enough = loss.is_quadratic() ? 0 : norm * std::min(square(largest_forcing), 0.4 * relative);
    }
    if (!(norm > enough)) return false;
    const Singles along = design.multiply(direction, run.threads);
    Singles product = design.multiply_transposed(H.multiply(along), run.threads);
    product += dampers_.cwiseProduct(direction);
    spend(2 * design.product_cost() + M.cost(), run);
    run.counts.updates += problem.cols();
    const float length = norm / direction.dot(product);
    if (!(length > 0 && length < infinity)) return false;
    if (image.size() == 0) image.setZero(along.size());
    step += length * direction;
    image += length * along;
    residual -= length * product;
    left = square(size) * gap(residual);
    ++products_;
    return left > 0.7 * target && !run.out_of_time();
  };
  // A long solve is cut short, so that its work can buy a better preconditioner.
  const Index limit = 25 + products_;
  conjugate_gradients(descent, limit, [&](const Singles& r) { return M(r, run.threads); }, advance);
  if (image.size() == 0) return {{}, {}, left};
  return {size * step.cast<double>(), size * design.by_output(image), left};
}

SOUTHWELL_INLINE double NewtonCg::search(const Problem& problem, const Direction& direction,
                                         Run& run) {
  constexpr int most_trials = 20;
  constexpr double flat = 0.1;  // of the first slope: all but a hundredth of the gain is made
  if (direction.step.size() == 0) return 0;
  const Vector pull = ridges_.cast<double>().cwiseProduct(direction.step);
  const double rise = pull.dot(at_ + move_), bend = pull.dot(direction.step);
  const auto slope = [&](const Fit& fit, double t) {
    return fit.gradient.dot(direction.image) / unit_ + rise + t * bend;
  };
  const double first = slope(point_.fit, 0);
  if (!(first < 0)) return 0;
  ++run.counts.line_searches;
  const double length = secant_root(first, 1, infinity, -flat * first, most_trials, [&](double t) {
    trial_.z = point_.fit.z + t * direction.image;
    trial_.evaluate(problem.loss());
    ++run.counts.functions;
    spend(0.5 * cost::loss * static_cast<double>(problem.rows()), run);
    const double value = slope(trial_, t);
    // An exponential's slope would draw the secant to 0.
    return value < -4 * first ? value : -4 * first;
  });
  const double change = length * (rise + 0.5 * length * bend);
  const double noise = 1e3 * epsilon * (objective() + point_.fit.abs_uz / unit_);
  if (!((trial_.value - point_.loss()) / unit_ + change <= noise)) return 0;
  std::swap(point_.fit, trial_);
  move_ += length * direction.step;
  penalty_ += change;
  return length;
}

SOUTHWELL_INLINE void NewtonCg::update_gradient(const Direction& direction, double length,
                                                Vector& slopes, Run& run) {
  slopes = point_.fit.gradient - slopes;
  const double size = std::max(slopes.lpNorm<Eigen::Infinity>(), least_invertible * unit_);
  const Singles change =
      design_->multiply_transposed(design_->by_row(slopes, 1 / size), run.threads);
  gradient_ += size / unit_ * change.cast<double>() +
               length * ridges_.cast<double>().cwiseProduct(direction.step);
  slopes = point_.fit.gradient;
  spend(design_->product_cost(), run);
}

}  // namespace southwell::detail
