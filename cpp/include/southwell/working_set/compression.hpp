#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "southwell/core/result.hpp"
#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/losses/squared.hpp"

namespace southwell::detail {

/// A tall least-squares problem restated on the Cholesky factor of its Gram matrix, with as many
/// rows as columns. The two objectives differ by a quadratic in sum_j norm_j |x_j|, from rounding
/// and the ridge that keeps the factor regular.
class Compression {
 public:
  /// Empty unless it pays over `solves` solves and every coordinate has an l1 weight, which is what
  /// bounds that difference at the solution.
  static std::optional<Compression> of(const Problem& problem, Index solves, Threads& threads) {
    if (!problem.has_matrix() || !dynamic_cast<const Squared*>(&problem.loss()) ||
        !problem.linear().is_uniform() || problem.penalty().l1.values().minCoeff() == 0) {
      return std::nullopt;
    }
    const double entries = square(static_cast<double>(problem.cols())),
                 pass = problem.matrix().pass_cost();
    const double work = 0.5 * entries * problem.matrix().gram_entry_cost() +
                        Cholesky::append_cost(0, problem.cols());
    if (2 * entries > pass || work > static_cast<double>(solves) * pass) return std::nullopt;
    Compression compression;
    return compression.build(problem, threads) ? std::optional(std::move(compression))
                                               : std::nullopt;
  }

  const Problem& problem() const { return *small_; }

  /// Turns a result for `problem()` into one for `full`, the original under the same penalties.
  void restore(const Problem& full, Result& result) const {
    double reach = 0;  // per unit of the l1 penalty, which is at most the objective less the floor
    for (Index j = 0; j < full.cols(); ++j) {
      if (full.norm(j) > 0) reach = std::max(reach, full.norm(j) / full.penalty().l1[j]);
    }
    // The linear term and the constant carry the rounding of sums over the rows.
    const double error = sum_error(full.rows() + full.cols() + 16);
    const auto difference = [&](double size) {
      return (ridge_ + error) * square(size) +
             error * (2 * size * std::sqrt(2 * at_zero_) + at_zero_);
    };
    // By convexity, the solution has at most twice the penalty that the floor leaves room for, as
    // long as the objectives differ by less than that room out there.
    const double room = result.objective - floor_ + 4 * error * at_zero_;
    const double at_solution = difference(2 * reach * room);
    const double at_x = difference(full.norms().dot(result.x.cwiseAbs()));
    const double absorbed =
        epsilon * (std::abs(intercept_) + means_.cwiseProduct(result.x).lpNorm<1>());
    // The residuals at 0 carry the rounding of the predictions, here and at the solution.
    const double shifted = 2 * z_error_ * (std::sqrt(2 * result.objective) + z_error_);
    result.gap +=
        at_solution + at_x <= room ? at_solution + at_x + square(8 * absorbed) + shifted : infinity;
    result.intercept = intercept_ - means_.dot(result.x);
  }

 private:
  /// The ridge, relative to the diagonal, grows until the factor exists. Beyond its limit it would
  /// use up the gap that `tol` allows.
  static constexpr double ridge_growth = 30, most_ridge = 1e-11;
  /// Of the loss at 0. A closer fit is lost in the subtraction that finds it.
  static constexpr double least_floor = 1e-5;

  bool build(const Problem& problem, Threads& threads) {
    const Index size = problem.cols();
    const Indices all = all_indices(size);
    Iterate zero(problem, {Vector::Zero(size)}, threads);
    const auto rows = zero.restriction(problem);
    rows->select(problem, all, {}, threads);
    rows->update_hessian(problem, 1, 0, threads);
    Dense gram = rows->hessian().block(all, 0, threads);
    const Vector diagonal = gram.diagonal();

    Cholesky factor;
    for (ridge_ = epsilon * (16 + std::sqrt(static_cast<double>(problem.rows())));;
         ridge_ *= ridge_growth) {
      for (Index j = 0; j < size; ++j)
        gram(j, j) = problem.norm(j) > 0 ? diagonal[j] + ridge_ * square(problem.norm(j)) : 1;
      if (factor.append(gram, threads)) break;
      if (ridge_ > most_ridge) return false;
    }
    Vector target = Vector::Zero(size + 1);  // the means are 0 without an intercept
    target.head(size) = zero.fit.u * rows->hessian().means() - rows->gradient(threads);
    factor.forward(target.data());
    at_zero_ = zero.loss();
    z_error_ = epsilon * std::sqrt(zero.sums(problem).hzz);
    floor_ = at_zero_ - 0.5 * target.squaredNorm();
    if (!(floor_ > least_floor * at_zero_)) return false;
    target[size] = std::sqrt(2 * floor_);

    const double scale = std::sqrt(static_cast<double>(size + 1));  // the loss is a mean
    Dense R = Dense::Zero(size + 1, size);
    means_ = rows->hessian().means();
    for (Index j = 0; j < size; ++j) {
      for (Index i = 0; i <= j && problem.norm(j) > 0; ++i) R(i, j) = scale * factor(i, j);
      means_[j] += problem.shift(j);
    }
    intercept_ = zero.shifted_intercept;
    const Problem plain(view(std::move(R)), std::make_shared<Squared>(scale * target));
    small_ = std::make_unique<Problem>(plain.with_penalty(problem.penalty(), problem.groups()));
    return true;
  }

  std::unique_ptr<Problem> small_;
  Vector means_;
  double intercept_ = 0, ridge_ = 0;
  double z_error_ = 0;              // the root mean square rounding of the predictions at x = 0
  double at_zero_ = 0, floor_ = 0;  // the loss at x = 0, and its minimum
};

}  // namespace southwell::detail
