#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "southwell/core/result.hpp"
#include "southwell/stopping/gap.hpp"

namespace southwell {

/// What `tol` bounds.
enum class Stop : std::uint8_t {
  gap,       // the gap over |objective|; for a loss without a conjugate, the relative residual
  residual,  // the natural residual itself, as in the papers
};

/// The verdict on a gap of which `rounding` is owed to the arithmetic.
inline std::optional<Status> judge_gap(const Certificate& point, double rounding, double tol) {
  if (point.gap == infinity) return std::nullopt;
  if (point.gap <= tol * std::abs(point.objective)) return Status::converged;
  if (point.gap > 2 * rounding) return std::nullopt;
  // Nothing more can be had. That is success where the objective itself is lost in the data's
  // rounding, as when the optimum is 0, and otherwise tol asked for too much.
  return rounding >= 1e-9 * std::abs(point.objective) ? Status::converged : Status::stalled;
}

/// If every coordinate that can move has a ridge weight of at least m, the objective exceeds its
/// minimum by at least m |x - solution|^2 / 2.
inline double distance_bound(const Problem& problem, double gap) {
  double least = infinity;
  for (Index j = 0; j < problem.cols() && least > 0; ++j) {
    const ScalarPenalty penalty = problem.penalty()[j];
    if (penalty.box.lower < penalty.box.upper && penalty.l1 < infinity)
      least = std::min(least, penalty.l2);
  }
  return least > 0 && gap < infinity ? std::sqrt(2 * gap / least) : infinity;
}

/// All that one pass over A tells about a point of a problem.
class Assessment : public Certificate {
 public:
  /// A' u for the dual point u: the gradient of the loss, balanced if there is an intercept.
  Vector products;
  /// The coordinates that are not at rest at 0. No other adds to the gap or the residual.
  Indices unsettled;
  /// The part of the gap that covers rounding.
  double rounding = 0;
  /// The largest violation of optimality by a column of unit norm, over the norm of u.
  double relative_residual = 0;

  Assessment(const Problem& problem, const Iterate& point, Threads& threads) {
    u_ = problem.has_intercept() ? point.fit.balanced_gradient() : point.fit.gradient;
    products = multiply(problem, u_, threads);
    assess(problem, point);
  }

  /// Measures the same point under another penalty, without a pass.
  void assess(const Problem& problem, const Iterate& point) {
    find_unsettled(problem, point.x);
    const Noise noise = measure_objective(problem, point);
    std::vector<DualCoordinate> coordinates;
    double largest_scale = 1;
    const double imbalance = problem.has_intercept() ? std::abs(point.fit.gradient.sum()) : 0;
    double violation =
        std::max(imbalance / std::sqrt(problem.loss().total_weight()) - noise.per_norm, 0.0);
    residual = imbalance;
    for (const Index j : unsettled) {
      const ScalarPenalty penalty = problem.penalty()[j];
      const double x = point.x[j], linear = problem.linear()[j], slope = -products[j] - linear;
      // A slope within its own rounding error of optimal counts as optimal. No scaling of u could
      // otherwise satisfy a coordinate that has no penalty and an open side.
      const double norm = problem.norm(j);
      const double slack = noise.per_norm * norm + noise.per_shift * std::abs(problem.shift(j)) +
                           4 * epsilon * std::abs(linear);
      if (x == 0 && linear == 0 && penalty.is_plain()) {
        // Early on there are thousands of these, and all they do is limit the scale of u.
        const double size = std::abs(slope) - slack;
        residual = std::max(residual, std::abs(slope) - penalty.l1);
        if (size - penalty.l1 > violation * norm) violation = (size - penalty.l1) / norm;
        if (size * largest_scale > penalty.l1) largest_scale = penalty.l1 / size;
        continue;
      }
      residual = std::max(residual, std::abs(x - penalty.minimiser(x, -slope, 1)));
      const double optimal = penalty.subgradients(x).clip(slope);
      const double taken = Interval{slope - slack, slope + slack}.clip(optimal);
      if (taken != optimal) violation = std::max(violation, std::abs(taken - optimal) / norm);
      coordinates.push_back({penalty, x, -linear, taken});
    }
    relative_residual = violation == 0 ? 0 : violation / noise.dual_norm;
    gap = distance_bound = infinity;
    if (!std::isfinite(objective) || !problem.loss().has_conjugate()) return;
    gap = rounding + duality_gap(problem.loss(), point.fit, u_, !problem.has_intercept(),
                                 coordinates, largest_scale);
    distance_bound = southwell::distance_bound(problem, gap);
  }

  std::optional<Status> verdict(const Problem& problem, Stop stop, double tol) const {
    if (!std::isfinite(objective) || !u_.allFinite()) return Status::numerical_failure;
    if (stop == Stop::gap && problem.loss().has_conjugate()) return judge_gap(*this, rounding, tol);
    if ((stop == Stop::gap ? relative_residual : residual) <= tol) return Status::converged;
    return std::nullopt;
  }

  /// With an intercept that is not optimal, `residual` is that of the balanced gradient. This makes
  /// it the natural residual, at the price of a pass.
  void complete_residual(const Problem& problem, const Iterate& point, Threads& threads) {
    if (!problem.has_intercept()) return;
    const Vector gradient = problem.matrix().multiply_transposed(point.fit.gradient, threads);
    residual = std::abs(point.fit.gradient.sum());
    for (Index j = 0; j < problem.cols(); ++j) {
      const double x = point.x[j], slope = gradient[j] + problem.linear()[j];
      residual = std::max(residual, std::abs(x - problem.penalty()[j].minimiser(x, slope, 1)));
    }
  }

 private:
  /// The rounding error of a_j'u, per unit of the column's norm and of its shift.
  struct Noise {
    double per_norm, per_shift, dual_norm;
  };

  static Vector multiply(const Problem& problem, const Vector& u, Threads& threads) {
    Vector products = problem.matrix().multiply_transposed(u, threads);
    const double sum = problem.has_shifts() ? u.sum() : 0;
    for (Index j = 0; problem.has_shifts() && j < problem.cols(); ++j) {
      products[j] = problem.norm(j) > 0 ? products[j] - problem.shift(j) * sum : 0;
    }
    return products;
  }

  void find_unsettled(const Problem& problem, const Vector& x) {
    const PerCoordinate &l1 = problem.penalty().l1, &linear = problem.linear();
    unsettled.clear();
    std::array<Index, 256> found{};  // filled without branches, which would be mispredicted
    for (Index start = 0; start < x.size(); start += std::ssize(found)) {
      Index count = 0;
      for (Index j = start, end = std::min(start + std::ssize(found), x.size()); j < end; ++j) {
        found[count] = j;
        count += static_cast<Index>((x[j] != 0) |
                                    !(std::abs(products[j]) + std::abs(linear[j]) <= l1[j]));
      }
      unsettled.insert(unsettled.end(), found.begin(), found.begin() + count);
    }
  }

  Noise measure_objective(const Problem& problem, const Iterate& point) {
    double penalty = 0, linear = 0, linear_size = 0, reach = square(point.level);
    for (const Index j : unsettled) {
      const double x = point.x[j];
      if (x == 0) continue;
      penalty += problem.penalty()[j].value(x);
      linear += problem.linear()[j] * x;
      linear_size += std::abs(problem.linear()[j] * x);
      reach += square(problem.norm(j) * x) / problem.loss().total_weight();
    }
    objective = point.fit.value + penalty + linear;

    // Each prediction carries the rounding of the terms that sum to it.
    const Eigen::ArrayXd blur = 2 * epsilon * (point.fit.z.array().abs() + std::sqrt(reach));
    const Eigen::ArrayXd blurred = point.fit.curvature.array() * blur;
    const auto weights = problem.loss().weights().array().max(std::numeric_limits<double>::min());
    const double summation = epsilon * (8 + 0.5 * std::sqrt(static_cast<double>(problem.rows())));
    const double dual_norm = std::sqrt((u_.array().square() / weights).sum());
    rounding = 8 * epsilon * (std::abs(point.fit.value) + penalty + linear_size) +
               2 * (u_.array().abs() * blur).sum() + 64 * (blurred * blur).sum();
    return {summation * dual_norm + 2 * std::sqrt((blurred.square() / weights).sum()),
            summation * u_.lpNorm<1>(), dual_norm};
  }

  Vector u_;
};

}  // namespace southwell
