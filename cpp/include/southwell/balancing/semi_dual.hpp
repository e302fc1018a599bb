#pragma once

#include <utility>

#include "southwell/balancing/scaling_kernel.hpp"
#include "southwell/core/run.hpp"
#include "southwell/linalg/cholesky.hpp"

namespace southwell::detail {

/// The dual of a `ScalingProblem` with its row scalings kept optimal, for targets a and b that sum
/// to 1: F(beta) = sum_i a_i log sum_j T_ij exp(beta_j) - <b, beta>. Its gradient is the column
/// sums less b.
class SemiDual {
 public:
  struct Point {
    Vector beta;
    Vector v;            // exp(beta - centre)
    Vector row_sums;     // K v
    Vector log_sums;     // their logs; 0 for a row whose target is 0
    Vector column_sums;  // once the rows are scaled
    Vector gradient;
    /// F in two parts, since the first changes only with the kernel and would swamp the second.
    double base = 0, local = 0;
    double error = 0;  // the l1 norm of the gradient
  };

  SemiDual(const ScalingProblem& problem, double negligible, Run& run)
      : a(shares(problem.row_targets)),
        b(shares(problem.column_targets)),
        kernel(problem, b, negligible),
        run_(run) {}

  const Vector a, b;
  ScalingKernel kernel;

  Point restart(Vector beta, double reg) {
    reg_ = reg;
    budget_ = 0;
    recentre(beta);
    return at(std::move(beta));
  }

  /// May move the kernel, which voids `v` and the row sums of earlier points.
  Point at(Vector beta) {
    if (!kernel.covers(beta)) recentre(beta);
    Point point;
    point.v = beta - kernel.centre();
    point.base = base_;
    point.local = -b.dot(point.v);
    point.beta = std::move(beta);
    exp_in_place(point.v.data(), point.v.size());
    point.column_sums =
        kernel.table().fit_rows(point.v, a, point.row_sums, run_.threads).cwiseProduct(point.v);
    Vector sums = point.row_sums;
    for (Index i = 0; i < a.size(); ++i) sums[i] = a[i] > 0 ? sums[i] : 1;
    point.log_sums = logs_of(sums);
    point.local += a.dot(point.log_sums);
    point.gradient = point.column_sums - b;
    point.error = point.gradient.lpNorm<1>();
    ++run_.counts.functions;
    run_.counts.derivatives += b.size();
    budget_ += kernel.table().pass_cost() + 100 * static_cast<double>(a.size() + b.size());
    return point;
  }

  /// F(to) - F(from). Where that is lost in rounding, the trapezoid rule on the slopes gives it.
  double rise(const Point& from, const Point& to) const {
    const double noise = 16 * epsilon * (1 + a.dot(to.log_sums.cwiseAbs()) + std::abs(to.local)) +
                         (from.base == to.base ? 0 : base_noise_);
    const double change = (to.base - from.base) + (to.local - from.local);
    const double estimate = 0.5 * (from.gradient + to.gradient).dot(to.beta - from.beta);
    return Interval{change - noise, change + noise}.clip(estimate);
  }

  /// The change of beta that would bring each column to its target: Kruithof's step.
  Vector column_step(const Point& point) const {
    Vector ratios(b.size());
    for (Index j = 0; j < b.size(); ++j)
      ratios[j] = b[j] > 0 ? 1 / std::max(point.column_sums[j] / b[j], kernel.missing_share()) : 1;
    return logs_of(ratios);
  }

  /// The diagonal that turns minus the gradient into Kruithof's step: the logarithmic mean of each
  /// column's sum and target.
  Vector secant_curvature(const Point& point) const {
    Vector means = column_step(point);
    for (Index j = 0; j < b.size(); ++j)
      means[j] = std::abs(means[j]) > 1e-6 ? -point.gradient[j] / means[j] : b[j];
    return means;
  }

  /// Whether a factor costs no more than the passes since the last one, nor than the
  /// `remaining` ones, which are counted as a multiple of those.
  bool can_afford_factor(double remaining) const {
    constexpr Index largest = 5000;
    return b.size() <= largest &&
           std::min(remaining, 1.0) * budget_ >=
               kernel.table().gram_cost() + Cholesky::append_cost(0, b.size());
  }

  /// Factors the damped Hessian diag(column sums) - X' diag(1 / a) X at the latest point, with its
  /// rows and columns times `scales`. The factor is empty on failure.
  void factor_hessian(const Point& point, Cholesky& factor, Vector& scales) {
    budget_ = 0;
    Vector weights(a.size());
    for (Index i = 0; i < a.size(); ++i)
      weights[i] = a[i] > 0 ? a[i] / square(point.row_sums[i]) : 0;
    Dense H = kernel.table().gram(weights, run_.threads);
    scales = secant_curvature(point).cwiseMax(point.column_sums);
    for (double& scale : scales) scale = scale > 0 ? 1 / std::sqrt(scale) : 0;
    const Vector outer = scales.cwiseProduct(point.v);
    // Where the Hessian is nearly singular, F is far from quadratic.
    const double damping = std::clamp(0.1 * point.error, 1e-13, 0.1);
    for (Index j = 0; j < H.cols(); ++j) {
      // The constant keeps the fill-in from decaying into slow subnormal numbers.
      for (Index k = 0; k <= j; ++k) H(k, j) = 1e-30 - outer[j] * H(k, j) * outer[k];
      H(j, j) += 1 + damping;
    }
    factor.truncate(0);
    factor.append(H, run_.threads);
  }

 private:
  /// Positive shares are raised to a floor, far below any tolerance, at which ratios stay finite.
  static Vector shares(Vector targets) {
    constexpr double least = 1e-250;
    const double total = targets.sum();
    for (double& target : targets) target = target > 0 ? std::max(target / total, least) : 0;
    return targets;
  }

  void recentre(const Vector& beta) {
    kernel.rebuild(beta, reg_, run_.threads);
    base_ = a.dot(kernel.offsets()) - b.dot(beta);
    base_noise_ = 16 * epsilon * (a.dot(kernel.offsets().cwiseAbs()) + b.dot(beta.cwiseAbs())) +
                  kernel.missing_share();
  }

  Run& run_;
  double reg_ = 1;
  double base_ = 0, base_noise_ = 0;
  double budget_ = 0;  // the work of the passes since the last factor
};

}  // namespace southwell::detail
