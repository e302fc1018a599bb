#pragma once

#include <utility>

#include "southwell/balancing/scaling_kernel.hpp"
#include "southwell/core/run.hpp"
#include "southwell/linalg/cholesky.hpp"

namespace southwell::detail {

/// log(sum_i w_i exp(rate v_i)) / rate for weights that sum to 1, which at a rate of 0 is the mean.
/// The weights become the shares of their terms.
inline double soft_mean(Vector& weights, const Vector& v, double rate) {
  if (rate == 0) return weights.dot(v);
  const double top = (weights.array() > 0).select(v, -infinity).maxCoeff();
  double change = 0;
  for (Index i = 0; i < v.size(); ++i) {
    if (weights[i] == 0) continue;
    const double exponent = rate * (v[i] - top), loss = std::expm1(exponent);
    change += weights[i] * loss;
    weights[i] *= loss > -0.5 ? 1 + loss : std::exp(exponent);
  }
  const double sum = weights.sum();
  weights /= sum;
  return top + (change > -0.5 ? std::log1p(change) : std::log(sum)) / rate;
}

/// The dual of a `ScalingProblem` with its row scalings kept optimal, for targets a and b that sum
/// to 1: F(beta) = sum_i a_i log sum_j T_ij exp(beta_j) - <b, beta>. Its gradient is the column
/// sums less b.
///
/// Where margins are soft, the total mass is kept optimal too (Sejourne, Vialard and Peyre 2022).
/// Both means in F then become soft ones, and all else holds with a and b tilted by those.
class SemiDual {
 public:
  struct Point {
    Vector beta;
    Vector v;            // exp(beta - centre)
    Vector row_sums;     // K v
    Vector log_sums;     // their logs; 0 for a row whose target is 0
    Vector column_sums;  // once the rows are scaled
    Vector a, b;         // the shares that the rows have and that the columns should
    Vector gradient;
    /// F in two parts, since the first changes only with the kernel and would swamp the second.
    double base = 0, local = 0;
    double error = 0;  // the l1 norm of the gradient
  };

  SemiDual(const ScalingProblem& problem, double negligible, Run& run)
      : a(shares(problem.row_targets)),
        b(shares(problem.column_targets)),
        kernel(problem, b, negligible),
        problem_(problem),
        run_(run) {}

  const Vector a, b;
  ScalingKernel kernel;

  Point restart(Vector beta, double reg) {
    reg_ = reg;
    row_rate_ = reg / (problem_.row_weight + reg);
    column_rate_ = reg / problem_.column_weight;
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
    point.local = soft_mean(point.b = centre_b_, -point.v, column_rate_);
    point.beta = std::move(beta);
    exp_in_place(point.v.data(), point.v.size());
    point.column_sums = kernel.table()
                            .fit_rows(point.v, centre_a_, row_rate_, point.row_sums, run_.threads)
                            .cwiseProduct(point.v);
    Vector sums = point.row_sums;
    for (Index i = 0; i < a.size(); ++i) sums[i] = a[i] > 0 ? sums[i] : 1;
    point.log_sums = logs_of(sums);
    const double of_rows = soft_mean(point.a = centre_a_, point.log_sums, row_rate_);
    point.local += of_rows;
    point.column_sums *= std::exp(-row_rate_ * of_rows);
    point.gradient = point.column_sums - point.b;
    point.error = point.gradient.lpNorm<1>();
    ++run_.counts.functions;
    run_.counts.derivatives += b.size();
    budget_ += kernel.table().pass_cost() + 100 * static_cast<double>(a.size() + b.size());
    return point;
  }

  /// The soft mean of log b - beta over the columns.
  double column_level(const Point& point) const {
    Vector weights = b;
    return soft_mean(weights, (b.array() > 0).select(logs_of(b) - point.beta, 0), column_rate_);
  }

  /// The rounding of F.
  double noise(const Point& point) const { return local_noise(point) + base_noise_; }

  /// F(to) - F(from). Where that is lost in rounding, the trapezoid rule on the slopes gives it.
  double rise(const Point& from, const Point& to) const {
    const double noise = local_noise(to) + (from.base == to.base ? 0 : base_noise_);
    const double change = (to.base - from.base) + (to.local - from.local);
    const double estimate = 0.5 * (from.gradient + to.gradient).dot(to.beta - from.beta);
    return Interval{change - noise, change + noise}.clip(estimate);
  }

  /// The change of beta that would bring each column to its target: Kruithof's step.
  Vector column_step(const Point& point) const {
    Vector ratios(b.size());
    for (Index j = 0; j < b.size(); ++j)
      ratios[j] =
          point.b[j] > 0
              ? 1 / Interval{kernel.missing_share(), 1e300}.clip(point.column_sums[j] / point.b[j])
              : 1;
    return logs_of(ratios) / (1 + column_rate_);
  }

  /// The diagonal that turns minus the gradient into Kruithof's step: the logarithmic mean of each
  /// column's sum and target.
  Vector secant_curvature(const Point& point) const {
    Vector means = column_step(point);
    for (Index j = 0; j < b.size(); ++j)
      means[j] = std::abs(means[j]) > 1e-6 ? -point.gradient[j] / means[j]
                                           : (1 + column_rate_) * point.b[j];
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
      weights[i] = a[i] > 0 ? (1 - row_rate_) * point.a[i] / square(point.row_sums[i]) : 0;
    Dense H = kernel.table().gram(weights, run_.threads);
    scales = secant_curvature(point).cwiseMax(point.column_sums + column_rate_ * point.b);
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
    const Vector potentials =
        column_rate_ > 0 ? Vector((b.array() > 0).select(logs_of(b) - beta, 0)) : Vector(-beta);
    base_ = soft_mean(centre_a_ = a, kernel.offsets(), row_rate_) +
            soft_mean(centre_b_ = b, potentials, column_rate_);
    base_noise_ =
        16 * epsilon *
            (centre_a_.dot(kernel.offsets().cwiseAbs()) + centre_b_.dot(potentials.cwiseAbs())) +
        kernel.missing_share();
  }

  static double local_noise(const Point& point) {
    return 16 * epsilon * (1 + point.a.dot(point.log_sums.cwiseAbs()) + std::abs(point.local));
  }

  const ScalingProblem& problem_;
  Run& run_;
  double reg_ = 1, row_rate_ = 0, column_rate_ = 0;
  Vector centre_a_, centre_b_;  // as tilted at the centre of the kernel
  double base_ = 0, base_noise_ = 0;
  double budget_ = 0;  // the work of the passes since the last factor
};

}  // namespace southwell::detail
