#include "southwell/checkers/model_proof.hpp"

#include <utility>

#include "southwell/checkers/strong_convexity.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE ModelProof::ModelProof(const Problem& problem, const Vector& shifts,
                                        const Dense& H, Vector errors, Vector largest)
    : H_(H),
      errors_(std::move(errors)),
      largest_(std::move(largest)),
      lengths_(Vector::Constant(H.cols(), std::sqrt(problem.loss().total_weight()))),
      roles_(H.cols(), Role::free) {
  const Index width = problem.design()->cols(), outputs = problem.loss().outputs();
  for (Index j = 0; j < problem.cols(); ++j) {
    lengths_[j] = problem.norm(j) +
                  lengths_[j] * std::abs((shifts.size() > 0 ? shifts[j] : 0) - problem.shift(j));
    if (problem.norm(j) > 0) excess_ = std::max(excess_, lengths_[j] / problem.norm(j));
    const bool is_last = j < width * outputs ? j / width == outputs - 1 : j == problem.cols() - 1;
    if (problem.norm(j) == 0 || !problem.is_free(j)) {
      roles_[j] = Role::penalised;
    } else if (outputs > 1 && is_last && problem.is_free(j, -1) && problem.is_free(j, 1)) {
      roles_[j] = Role::implied;
    }
  }
  for (Index j = 0; j < H.cols(); ++j) {
    if (roles_[j] == Role::free) free_.push_back(j);
  }
  const Index count = std::ssize(free_);
  const Vector units = gather(H.diagonal(), free_).cwiseSqrt();
  Dense scaled(count, count);
  for (Index k = 0; k < count; ++k)
    scaled.col(k) = gather(H.col(free_[k]), free_).cwiseQuotient(units) / units[k];
  const double error = gather(errors_, free_).cwiseQuotient(units).squaredNorm();
  for (const double guess : {0.9, 0.1, 1e-2, 1e-3, 1e-4, 1e-6}) {
    if (!(error < guess) || !StrongConvexity(scaled, units, 0, guess + error).holds()) continue;
    modulus_ = guess;
    break;
  }
}

SOUTHWELL_INLINE Vector ModelProof::rounding(const Problem& problem, const Evaluation& at) const {
  // By Cauchy-Schwarz, the terms of a product are within the norms of its factors. The rows' slopes
  // round too, by a few ulps of their curvature and of their predictions.
  const double inexact = 16 * epsilon + problem.loss().gradient_rounding();
  return (sum_error(problem.rows() + 64) * std::sqrt(at.sums.uu_over_w) +
          inexact * std::sqrt(at.sums.hh_over_w) + 4 * epsilon * std::sqrt(at.sums.hhzz_over_w)) *
         lengths_;
}

SOUTHWELL_INLINE double ModelProof::magnification() const {
  return std::sqrt(static_cast<double>(free_.size()) / modulus_);
}

SOUTHWELL_INLINE Bound ModelProof::check(const Problem& problem, const Evaluation& at,
                                         const Vector& step, double move) const {
  Bound found = objective(problem, at);
  const Loss& loss = problem.loss();
  Vector slopes = -at.gradient, errors = rounding(problem, at);
  double loss_gap = 8 * epsilon * std::abs(at.loss);
  if (loss.is_self_concordant()) {
    Threads serial;
    const Vector image = view(H_)->multiply(step, serial);
    const double inexact = errors_.dot(step.cwiseAbs());
    slopes -= image;
    errors += inexact * errors_;
    const double further = balance(problem, slopes, errors);
    for (const Index j : free_) move += largest_[j] * further / std::sqrt(modulus_ * H_(j, j));
    const double drift = 1.01 * at.drift;
    const double share = drift * move * (loss.coupling() == Coupling::none ? 1 : 2);
    if (!(share < 1)) return found;
    const double length = std::sqrt(std::max(step.dot(image), 0.0) + square(inexact)) + further;
    loss_gap += drift * square(length) / (2 * (1 - share));
  } else if (problem.has_intercept()) {
    const Index last = problem.cols();
    const double shrinkage = 2 * (std::abs(slopes[last]) + errors[last]) / at.sums.abs_u;
    if (!(shrinkage < 1)) return found;
    errors += shrinkage * std::sqrt(at.sums.uu_over_w) * lengths_;
    loss_gap += shrinkage * std::abs(at.loss);
  }
  const DualityGap checker(problem, at.x, all_indices(problem.cols()), [&](Index j) {
    return problem.norm(j) == 0 || is_implied(j) ? Inexact{} : Inexact{slopes[j], errors[j]};
  });
  // By convexity, if the loss is at least 0.
  const double at_zero = loss.coupling() == Coupling::rows ? infinity : at.loss;
  const auto scaled = [&](double t) { return loss_gap + (t < 1 ? (1 - t) * at_zero : 0); };
  found.gap = checker.value(scaled, infinity).gap + found.rounding;
  return found;
}

SOUTHWELL_INLINE Bound ModelProof::objective(const Problem& problem, const Evaluation& at) const {
  // Other shifts lengthen the terms of each prediction, and the loss is a plainer sum than usual.
  const double intercept = problem.has_intercept() ? at.x[problem.cols()] : 0;
  Bound found =
      objective_bound(problem, at.x, intercept, at.loss, at.sums, all_indices(problem.cols()));
  found.rounding = square(excess_) * found.rounding + sum_error(batch_size) * std::abs(at.loss);
  return found;
}

SOUTHWELL_INLINE double ModelProof::balance(const Problem& problem, Vector& slopes,
                                            Vector& errors) const {
  double squares = 0;
  for (const Index j : free_) {
    const double borne = j < problem.cols() ? problem.penalty()[j].slopes().clip(slopes[j]) : 0;
    squares += square(std::abs(slopes[j] - borne) + errors[j]) / H_(j, j);
    slopes[j] = borne;
  }
  const double length = 1.01 * std::sqrt(squares / modulus_);
  errors += length * (H_.diagonal() + errors_.cwiseAbs2()).cwiseSqrt();
  for (const Index j : free_) errors[j] = 0;
  return length;
}

}  // namespace southwell::detail
