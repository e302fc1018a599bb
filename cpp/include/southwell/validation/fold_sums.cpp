#include "southwell/validation/fold_sums.hpp"

#include <utility>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/losses/squared.hpp"
#include "southwell/matrix/block_products.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/working_set/plan.hpp"

namespace southwell::detail {

namespace fold_sums_detail {

/// Whether each row is tested once, and fitted once in every other fold.
inline bool is_partition(const std::vector<Fold>& folds, Index rows) {
  Vector tested = Vector::Zero(rows);
  for (const Fold& fold : folds) {
    Vector counts = fold.train_counts(rows);
    for (const Index i : fold.test) {
      ++counts[i];
      ++tested[i];
    }
    if (!counts.isOnes(0)) return false;
  }
  return tested.isOnes(0);
}

/// Of some rows. They keep a constant column exact, and are near enough to the means not to cancel.
inline Vector medians(const TiledMatrix& A, const Vector& y, const Indices& rows) {
  const Index count = std::min(std::ssize(rows), Index{63});
  Indices some(count);
  for (Index k = 0; k < count; ++k) some[k] = rows[k * std::ssize(rows) / count];
  Dense sample(count, A.cols() + 1);
  A.read_tile({0, count, 0, A.cols(), some.data()}, sample.data(), 1, count);
  sample.col(A.cols()) = gather(y, some);
  for (Index j = 0; j <= A.cols(); ++j)
    std::nth_element(&sample(0, j), &sample(count / 2, j), &sample(0, j) + count);
  return sample.row(count / 2).transpose();
}

}  // namespace fold_sums_detail

SOUTHWELL_INLINE std::optional<FoldSums> FoldSums::of(const Problem& problem,
                                                      const std::vector<Fold>& folds,
                                                      Threads& threads) {
  if (!suits_fold_sums(problem, std::ssize(folds))) return std::nullopt;
  const Matrix& A = *problem.design();
  const Vector& weights = problem.loss().weights();
  Vector y = problem.loss().observed() - problem.offset();
  FoldSums sums;
  sums.shifts_ = fold_sums_detail::medians(*as_tiled(A), y, nonzero_places(weights));
  sums.error_ =
      epsilon * (static_cast<double>(A.cols()) + std::sqrt(static_cast<double>(A.rows())));
  y.array() -= sums.shifts_[A.cols()];
  bool is_moderate = true;
  const auto over = [&](const Indices& rows, const Vector& counts) {
    WeightedRows sample{rows, gather(weights, rows)};
    if (counts.size() > 0) sample.weights.array() *= gather(counts, rows).array();
    Dense found = cross_products<double>(A, sample, {sums.shifts_.head(A.cols())}, y, threads);
    for (Index j = 0; j <= A.cols(); ++j)
      is_moderate &=
          Interval{1e-200, 1e200}.contains(found(j, j)) || (found(j, j) == 0 && j < A.cols());
    return found;
  };
  for (const Fold& fold : folds) sums.tests_.push_back(over(fold.test, {}));
  if (!fold_sums_detail::is_partition(folds, A.rows())) {
    for (const Fold& fold : folds) {
      const Vector counts = fold.train_counts(A.rows());
      sums.trains_.push_back(over(nonzero_places(counts), counts));
    }
    sums.trains_.push_back(over(all_indices(A.rows()), {}));
  }
  return is_moderate ? std::optional(std::move(sums)) : std::nullopt;
}

SOUTHWELL_INLINE Dense FoldSums::train_sums(Index k) const {
  if (!trains_.empty()) return trains_[k];
  // The other folds are added up, since a subtraction could cancel.
  Dense sums = Dense::Zero(tests_[0].rows(), tests_[0].cols());
  for (Index other = 0; other < std::ssize(tests_); ++other) {
    if (other != k) sums += tests_[other];
  }
  return sums;
}

SOUTHWELL_INLINE std::optional<FoldSums::StandIn> FoldSums::stand_in(const Problem& problem,
                                                                     Index k,
                                                                     Threads& threads) const {
  const Dense moments = means(train_sums(k));
  const Index size = shifts_.size();
  const Vector centre = moments.col(size).head(size);
  const Vector spreads = moments.diagonal().head(size).cwiseSqrt();
  // Rounding must not give a constant column a spread, which standardising would magnify.
  Vector units = spreads;
  for (Index j = 0; j < size; ++j) {
    if (moments(j, j) - square(centre[j]) <= error_ * moments(j, j)) units[j] = 0;
  }
  Dense covariance = Dense::Identity(size, size);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j && units[j] > 0; ++i) {
      if (units[i] > 0)
        covariance(i, j) = (moments(i, j) - centre[i] * centre[j]) / units[i] / units[j];
    }
  }
  // Dependent columns need a ridge, which counts as rounding.
  Cholesky factor;
  double ridge = 0;
  while (!factor.append(covariance, threads)) {
    if (ridge > 1e3 * error_) return std::nullopt;
    const double more = std::max(10 * ridge, error_);
    covariance.diagonal().array() += more;
    ridge += more;
  }
  // Each row of the factor is a step to either side of the mean.
  Dense table = (centre + shifts_).transpose().replicate(2 * size, 1);
  for (Index j = 0; j < size; ++j) {
    for (Index i = 0; i <= j; ++i) {
      const double step = std::sqrt(static_cast<double>(size)) * factor(i, j) * units[j];
      table(i, j) += step;
      table(size + i, j) -= step;
    }
  }
  auto loss = std::make_shared<Squared>(table.col(size - 1));
  return StandIn{problem.on_rows(view(Dense(table.leftCols(size - 1))), loss, {}, threads), spreads,
                 error_ + ridge};
}

SOUTHWELL_INLINE double FoldSums::rounding(const Vector& spreads, double error,
                                           const PathPoint& point) {
  return error * square(gather(spreads, point.places).dot(point.result.x.cwiseAbs()) +
                        spreads[spreads.size() - 1]);
}

SOUTHWELL_INLINE Vector FoldSums::errors(Index k, std::span<const PathPoint> points,
                                         double tol) const {
  const Dense moments = means(tests_[k]);
  const Index cols = shifts_.size() - 1;
  const Vector spreads = moments.diagonal().head(cols + 1).cwiseSqrt();
  Vector found(std::ssize(points));
  for (Index place = 0; const PathPoint& point : points) {
    Vector v = Vector::Zero(cols + 2), product = v;
    scatter(point.result.x, point.places, v);
    v[cols] = -1;
    v[cols + 1] = point.result.intercept + shifts_.dot(v.head(cols + 1));
    for (const Index j : nonzero_places(v)) product += v[j] * moments.col(j);
    const double error = found[place++] = v.dot(product);
    if (!(rounding(spreads, error_, point) <= tol * error)) return {};
  }
  return found;
}

}  // namespace southwell::detail
