#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "southwell/core/result.hpp"
#include "southwell/linear_model/point.hpp"
#include "southwell/proofs/gap.hpp"
#include "southwell/proofs/rounding.hpp"
#include "southwell/working_set/selection.hpp"

namespace southwell::detail {

/// What `tol` bounds.
enum class Stop : std::uint8_t {
  gap,       // the gap over |objective|; for a loss without a conjugate, the relative residual
  residual,  // the natural residual itself, as in the papers
};

/// If every coordinate that can move has a ridge weight of at least m, the objective exceeds its
/// minimum by at least m |x - solution|^2 / 2.
inline double distance_bound(const Problem& problem, double gap) {
  double least = infinity;
  const Index distinct = problem.penalty().is_uniform() ? 1 : problem.cols();
  for (Index j = 0; j < distinct && least > 0; ++j) {
    const ScalarPenalty penalty = problem.penalty()[j];
    if (penalty.box.lower < penalty.box.upper && penalty.l1 < infinity)
      least = std::min(least, penalty.l2);
  }
  return least > 0 && gap < infinity ? std::sqrt(2 * gap / least) : infinity;
}

/// max |x - prox(x - gradient)| over the listed coordinates, which hold all of a group or none.
/// `products` is the gradient of the loss.
inline double natural_residual(const Problem& problem, const Vector& x, const Vector& products,
                               const Indices& listed) {
  double residual = 0;
  for (const Index j : listed) {
    const Index place = problem.groups().of(j);
    if (place == Groups::none) {
      const double slope = products[j] + problem.linear()[j];
      residual =
          std::max(residual, std::abs(x[j] - problem.penalty()[j].minimiser(x[j], slope, 1)));
    } else if (const Group& group = problem.groups()[place]; j == group.members[0]) {
      const Vector from = gather(x, group.members);
      const Vector to = group.minimiser(problem.penalty(), from, gather(products, group.members),
                                        Vector::Ones(group.size()));
      residual = std::max(residual, (to - from).lpNorm<Eigen::Infinity>());
    }
  }
  return residual;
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

  /// What the gap is likely to be, for planning. It is no bound.
  double likely_gap = infinity;

  /// With a `screen`, the products of coordinates well at rest are only bounds on their size, and
  /// the gap is infinite until `approach_gap` or `complete_gap` finds it.
  Assessment(const Problem& problem, const Point& point, Threads& threads, Screen* screen = nullptr)
      : sums_(point.sums(problem)), step_(balancing_step(problem, point, sums_)) {
    products = screen ? point.screened_products(problem, step_, *screen, threads)
                      : point.products(problem, step_, threads);
    for (Index j = 0; problem.has_shifts() && j < problem.cols(); ++j) {
      if (problem.norm(j) == 0) products[j] = 0;  // shifts drop out of a sum with balanced weights
    }
    assess(problem, point);
    if (!screen) complete_gap(problem, point);
  }

  /// Finds the gap unless it is plainly far above `tol`, which spares a pass over the rows.
  void approach_gap(const Problem& problem, const Point& point, double tol) {
    if (!pending_) return;
    const auto guess = [&](double t) { return square(1 - t) * std::abs(point.loss()); };
    likely_gap = rounding + pending_->value(guess, point.loss(), infinity);
    const double wide = 20 * (tol * std::abs(objective) + 2 * rounding);
    if (likely_gap > wide && !problem.cluster()) return;
    complete_gap(problem, point);
    likely_gap = gap;
  }

  void complete_gap(const Problem& problem, const Point& point) {
    if (!pending_) return;
    // The gradient itself has no gap.
    const auto loss_gap = [&](double t) {
      return t == 1 && step_ == 0 ? 0 : point.loss_gap(problem, step_, t);
    };
    const double hopeless =
        problem.cluster() ? 1e-2 * std::abs(objective) : infinity;  // spares a round
    gap = rounding + pending_->value(loss_gap, point.loss(), hopeless);
    distance_bound = detail::distance_bound(problem, gap);
    pending_.reset();
  }

  std::optional<Status> verdict(const Problem& problem, Stop stop, double tol) const {
    if (!std::isfinite(objective) || !std::isfinite(sums_.abs_u)) return Status::numerical_failure;
    if (stop == Stop::gap && problem.loss().has_conjugate()) return judge_gap(*this, rounding, tol);
    if ((stop == Stop::gap ? relative_residual : residual) <= tol) return Status::converged;
    return std::nullopt;
  }

  /// The verdict when no step helps any more. Where the data are fitted to rounding, what is left
  /// of a weak penalty is lost in that rounding too.
  Status final_verdict(const Problem& problem, const Point& point, double tol) const {
    const bool is_exact_fit =
        problem.linear().is_uniform() && std::abs(point.loss()) <= rounding + hidden_;
    return is_exact_fit ? judge_gap(*this, rounding + hidden_, tol).value_or(Status::stalled)
                        : Status::stalled;
  }

  /// With an intercept that is not optimal, `residual` is that of the balanced gradient. This makes
  /// it the natural residual.
  void complete_residual(const Problem& problem, const Point& point, Threads& threads) {
    const double imbalance = std::abs(sums_.u);
    if (!problem.has_intercept() || imbalance <= 4 * epsilon * sums_.abs_u) return;
    // Balancing moved each product by at most `reach` times the column's norm, so most coordinates
    // are known to rest without a pass.
    const double reach = std::abs(step_) * std::sqrt(sums_.hh_over_w);
    Vector bounds(problem.cols());
    for (Index j = 0; j < problem.cols(); ++j) {
      bounds[j] =
          std::abs(products[j]) + reach * problem.norm(j) + imbalance * std::abs(problem.shift(j));
    }
    const Indices listed = problem.groups().empty() ? find_unsettled(problem, point.x, -bounds)
                                                    : all_indices(problem.cols());
    residual = std::max(
        imbalance,
        natural_residual(problem, point.x, point.plain_products(problem, listed, threads), listed));
  }

 private:
  /// The rounding error of a_j'u, per unit of the column's norm and of its shift.
  struct Noise {
    double per_norm, per_shift, dual_norm;
  };

  /// A slope on the edge of a flat part has no room to move, so an imbalance that is only rounding
  /// is left as it is: that of its own sum, or that of the predictions if there is indeed no room.
  static double balancing_step(const Problem& problem, const Point& point, const RowSums& sums) {
    if (!problem.has_intercept()) return 0;
    const double step = sums.intercept_step(), imbalance = std::abs(sums.u);
    if (!problem.loss().has_flat_parts()) return step;
    if (imbalance <= 16 * epsilon * sums.abs_u) return 0;
    const bool is_blur = imbalance <= epsilon * std::sqrt(sums.h * sums.hzz);
    return is_blur && point.loss_gap(problem, step, 1) == infinity ? 0 : step;
  }

  void assess(const Problem& problem, const Point& point) {
    unsettled = find_unsettled(problem, point.x, products);
    const Noise noise = measure_objective(problem, point);
    const double imbalance = problem.has_intercept() ? std::abs(sums_.u) : 0;
    residual = std::max(imbalance, natural_residual(problem, point.x, products, unsettled));

    double violation =
        std::max(imbalance / std::sqrt(problem.loss().total_weight()) - noise.per_norm, 0.0);
    DualityGap dual;
    // With no curvature anywhere, nothing could balance the gradient.
    if (violation > 0 && sums_.h == 0) dual.limit(1, 0);
    const auto miss = [&](Index j, double size) {
      if (size > violation * problem.norm(j)) violation = size / problem.norm(j);
    };
    const auto slack = [&](Index j) {
      return noise.per_norm * problem.norm(j) + noise.per_shift * std::abs(problem.shift(j)) +
             4 * epsilon * std::abs(problem.linear()[j]);
    };
    for (const Index j : unsettled) {
      const Index place = problem.groups().of(j);
      if (place == Groups::none) {
        miss(j, dual.add(problem.penalty()[j], point.x[j], products[j], problem.linear()[j],
                         slack(j)));
      } else if (j == problem.groups()[place].members[0]) {
        dual.add(problem.groups()[place], problem.penalty(), point.x, products, slack, miss);
      }
    }
    hidden_ = dual.cover_weak_penalties();
    relative_residual = violation == 0 ? 0 : violation / noise.dual_norm;

    gap = distance_bound = infinity;
    if (std::isfinite(objective) && problem.loss().has_conjugate()) pending_ = std::move(dual);
  }

  Noise measure_objective(const Problem& problem, const Point& point) {
    double penalty = 0, linear = 0, linear_size = 0, reach = square(point.level);
    for (const Index j : unsettled) {
      const double x = point.x[j];
      if (x == 0) continue;
      penalty += problem.penalty()[j].value(x);
      linear += problem.linear()[j] * x;
      linear_size += std::abs(problem.linear()[j] * x);
      reach += square(problem.norm(j) * x) / problem.loss().total_weight();
    }
    penalty += problem.groups().value(point.x);
    objective = point.loss() + penalty + linear;

    // Each prediction is blurred by the rounding of the terms that sum to it, 2 eps (|z| + reach).
    const double summation = epsilon * (8 + 0.5 * std::sqrt(static_cast<double>(problem.rows())));
    const double dual_norm = std::sqrt(sums_.uu_over_w), shift = std::sqrt(reach);
    rounding = 8 * epsilon * (std::abs(point.loss()) + penalty + linear_size) +
               4 * epsilon * (sums_.abs_uz + shift * sums_.abs_u) +
               512 * square(epsilon) * (sums_.hzz + reach * sums_.h);
    const double spread = shift + (problem.loss().is_exponential() ? 1 : 0);  // exp rounds at 0 too
    double blur =
        4 * epsilon * (std::sqrt(sums_.hhzz_over_w) + spread * std::sqrt(sums_.hh_over_w));
    // Far out on a ray that a linear term drives, the blur would swallow that term.
    if (!problem.linear().is_uniform()) blur = std::min(blur, 1e-7 * dual_norm);
    return {summation * dual_norm + blur, 2 * summation * sums_.abs_u, dual_norm};
  }

  std::optional<DualityGap> pending_;  // all but the share of the loss
  double hidden_ = 0;
  RowSums sums_;
  double step_;  // that balances the gradient
};

}  // namespace southwell::detail
