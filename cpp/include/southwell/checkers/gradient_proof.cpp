#include "southwell/checkers/gradient_proof.hpp"

#include <algorithm>
#include <tuple>

namespace southwell::detail {

SOUTHWELL_INLINE GradientProof::GradientProof(const Problem& problem, const Point& point)
    : own(point.sums(problem)), balance_(point.intercept_balance(problem)) {
  std::tie(sums, distance) = point.dual_sums(problem, own);
  // A slope on the edge of a flat part has no room to move.
  move(problem,
       problem.has_intercept() && !problem.loss().has_flat_parts() ? sums.intercept_step() : 0);
}

SOUTHWELL_INLINE void GradientProof::move(const Problem& problem, double to) {
  step = to;
  const double error = sum_error(problem.rows() + 16), moved = std::abs(step) * sums.h;
  const double norm = std::sqrt(sums.uu_over_w) + std::abs(step) * std::sqrt(sums.hh_over_w);
  const double imbalance = std::abs(sums.u + step * sums.h) + error * (sums.abs_u + moved);
  shrinkage_ = !problem.has_intercept() || imbalance == 0
                   ? 0
                   : std::min(2 * imbalance / std::max(sums.abs_u - moved, 0.0), 1.0);
  // By Cauchy-Schwarz, the terms of a product are within the norms of its factors.
  const double inexact = problem.loss().gradient_rounding();
  per_norm_ = (error + shrinkage_) * norm + inexact * std::sqrt(sums.hh_over_w);
  per_shift_ = 2 * error * (sums.abs_u + moved);
  if (balance_.shift == infinity) return;
  shrinkage_ = balance_.shrinkage;
  const auto outputs = static_cast<double>(problem.class_intercepts());
  per_norm_ +=
      shrinkage_ * norm + balance_.shift * std::sqrt(problem.loss().total_weight() / outputs);
  balanced_from_ = problem.cols() - problem.class_intercepts();
}

SOUTHWELL_INLINE void GradientProof::centre(const Problem& problem, Vector& gradient) const {
  for (Index j = 0; problem.has_shifts() && j < problem.cols(); ++j) {
    if (problem.shift(j) == 0) continue;
    gradient[j] =
        problem.norm(j) > 0 ? gradient[j] - problem.shift(j) * (sums.u + step * sums.h) : 0;
  }
}

SOUTHWELL_INLINE double GradientProof::margin(const Problem& problem) const {
  return per_norm_ * problem.largest_norm() + per_shift_ * problem.largest_shift();
}

SOUTHWELL_INLINE double GradientProof::loss_gap(const Problem& problem, const Point& point,
                                                double t) const {
  const bool is_gradient = t == 1 && step == 0 && distance == 0;
  const double plain = is_gradient ? 0 : point.loss_gap(problem, step, t);
  const double pairing = t * (8 * epsilon + sum_error(problem.rows())) * sums.abs_uz;
  return std::max(plain, 0.0) + (t > 0 ? balance_.cost : 0) +
         (8 * epsilon + (t > 0 ? shrinkage_ : 0)) * std::abs(point.loss()) +
         (is_gradient ? 0 : pairing);
}

}  // namespace southwell::detail
