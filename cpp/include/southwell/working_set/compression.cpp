#include "southwell/working_set/compression.hpp"

#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/losses/squared.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE std::optional<Compression> Compression::of(const Problem& problem, Dense targets,
                                                            Threads& threads) {
  Compression compression;
  return compression.build(problem, targets, threads) ? std::optional(std::move(compression))
                                                      : std::nullopt;
}

SOUTHWELL_INLINE Problem Compression::problem(Index k) const {
  return square_->with_loss(std::make_shared<Squared>(targets_[k].y));
}

SOUTHWELL_INLINE Dense Compression::ridge_solutions(Threads& threads) const {
  Dense hessian = gram_, found = products_;
  for (Index j = 0; j < hessian.cols(); ++j) hessian(j, j) += square_->penalty().l2[j];
  Cholesky factor;
  if (!factor.append(hessian, threads)) return {};
  factor.forward(found, threads);
  for (Index k = 0; k < found.cols(); ++k) factor.backward(&found(0, k));
  return found;
}

SOUTHWELL_INLINE std::pair<double, double> Compression::level_set(const Problem& full, Index k,
                                                                  const Result& result) const {
  if (reach_ < infinity) {
    // The objective rises at least as |R (x - solution)|^2 / 2 does.
    const double room = 1e-4 * result.objective;
    return {room, full.norms().dot(result.x.cwiseAbs()) +
                      2 * reach_ * std::sqrt(2 * (result.gap + room))};
  }
  double size = 0;  // per unit of the l1 penalty, which is at most the objective less the floor
  for (Index j = 0; j < full.cols(); ++j) {
    if (full.norm(j) > 0) size = std::max(size, full.norm(j) / full.penalty().l1[j]);
  }
  const double room = result.objective - targets_[k].floor +
                      4 * sum_error(full.rows() + full.cols() + 16) * targets_[k].at_zero;
  return {room, 2 * size * room};
}

SOUTHWELL_INLINE void Compression::restore(const Problem& full, Index k, Result& result) const {
  const Target& target = targets_[k];
  // The linear term and the constant carry the rounding of sums over the rows.
  const double error = sum_error(full.rows() + full.cols() + 16);
  const auto difference = [&](double size) {
    return (ridge_ + error) * square(size) +
           error * (2 * size * std::sqrt(2 * target.at_zero) + target.at_zero);
  };
  // By convexity, the solution lies in that level set, as long as the objectives differ by less
  // than its room out there.
  const auto [room, size] = level_set(full, k, result);
  const double at_solution = difference(size);
  const double at_x = difference(full.norms().dot(result.x.cwiseAbs()));
  const double absorbed =
      epsilon * (std::abs(target.intercept) + means_.cwiseProduct(result.x).lpNorm<1>());
  // The residuals at 0 carry the rounding of the predictions, here and at the solution.
  const double shifted = 2 * target.error * (std::sqrt(2 * result.objective) + target.error);
  result.gap +=
      at_solution + at_x <= room ? at_solution + at_x + square(8 * absorbed) + shifted : infinity;
  result.intercept = intercept(k, result.x);
}

SOUTHWELL_INLINE bool Compression::build(const Problem& problem, Dense& residuals,
                                         Threads& threads) {
  const Index size = problem.cols(), count = residuals.cols();
  const Vector& weights = problem.loss().weights();
  targets_.resize(count);
  for (Index k = 0; k < count; ++k) {
    auto residual = residuals.col(k).array();
    const auto offset = problem.offset().array();
    const double mean = problem.has_intercept() ? weights.dot((residual - offset).matrix()) : 0;
    residual -= offset + mean;
    targets_[k] = {mean, epsilon * std::sqrt(weights.dot((offset + mean).square().matrix()))};
  }
  WeightedRows rows{nonzero_places(weights), {}};
  rows.weights = gather(weights, rows.rows);
  Dense sums =
      cross_products<double>(*problem.shifted_design(threads), rows, {}, residuals, threads);
  Vector means = Vector::Zero(size + count);
  if (problem.has_intercept())
    means = sums.rightCols<1>().head(size + count) / sums.bottomRightCorner<1, 1>().value();
  for (Index j = 0; j < size + count; ++j)
    sums.col(j).head(size + count) -= sums(size + count, j) * means;

  Dense& gram = gram_ = sums.topLeftCorner(size, size);
  Cholesky factor;
  for (ridge_ = epsilon * (16 + std::sqrt(static_cast<double>(problem.rows())));;
       ridge_ *= ridge_growth) {
    for (Index j = 0; j < size; ++j) {
      if (problem.norm(j) == 0) gram.row(j) = gram.col(j).setZero().transpose();
      gram(j, j) = problem.norm(j) > 0 ? sums(j, j) + ridge_ * square(problem.norm(j)) : 1;
    }
    if (factor.append(gram, threads)) break;
    if (ridge_ > most_ridge) return false;
  }
  const Vector is_used = (problem.norms().array() > 0).cast<double>();
  products_ = is_used.asDiagonal() * sums.block(0, size, size, count);
  if (problem.penalty().l1.values().minCoeff() == 0) {
    Dense inverse = problem.norms().asDiagonal();
    factor.forward(inverse, threads);
    reach_ = 1.01 * inverse.colwise().norm().sum();  // the ridge keeps its rounding far smaller
    is_near_ = (ridge_ + sum_error(problem.rows())) * square(reach_) <= 1e-5;
  }
  const double scale = std::sqrt(static_cast<double>(size + 1));  // the loss is a mean
  for (Index k = 0; k < count; ++k) {
    Target& target = targets_[k];
    target.y.setZero(size + 1);
    target.y.head(size) = products_.col(k);
    factor.forward(target.y.data());
    target.intercept += means[size + k];
    target.at_zero = 0.5 * sums(size + k, size + k);
    target.floor = target.at_zero - 0.5 * target.y.squaredNorm();
    target.y[size] = std::sqrt(std::max(2 * target.floor, 0.0));
    target.y *= scale;
  }
  Dense R = Dense::Zero(size + 1, size);
  means_ = means.head(size);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j && problem.norm(j) > 0; ++i) R(i, j) = scale * factor(i, j);
    means_[j] += problem.shift(j);
  }
  const Problem plain(view(std::move(R)), std::make_shared<Squared>(Vector::Zero(size + 1)));
  square_ = std::make_shared<Problem>(plain.with_penalty(problem.penalty(), problem.groups()));
  return true;
}

}  // namespace southwell::detail
