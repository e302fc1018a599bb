#include "southwell/working_set/preconditioner.hpp"

#include <atomic>
#include <cstdint>
#include <utility>

namespace southwell::detail {

/// About `count` rows, each drawn with a chance in proportion to its weight, and reweighted so that
/// sums stay unbiased. The draws are evenly spread, by the golden ratio, and need no seed.
inline WeightedRows sample_rows(const Vector& weights, Index count) {
  const double unit = count < weights.size() ? weights.sum() / static_cast<double>(count) : 0;
  WeightedRows sample;
  sample.rows.reserve(std::min(weights.size(), count + count / 8));
  std::uint32_t draw = 0;
  for (Index i = 0; i < weights.size(); ++i) {
    draw += 0x9E3779B9U;
    if (weights[i] > unit * 0x1p-32 * draw) sample.rows.push_back(i);
  }
  sample.weights = gather(weights, sample.rows).cwiseMax(unit);
  return sample;
}

SOUTHWELL_INLINE void Preconditioner::add_budget(double work) {
  shared_budget_ += work;
  own_budget_ += work;
}

SOUTHWELL_INLINE double Preconditioner::cost() const {
  const double each = square(static_cast<double>(size()));
  if (inverse_) return 2 * cost::single * static_cast<double>(design_.height()) * each;
  return static_cast<double>(factors_.size()) * each + static_cast<double>(design_.size());
}

SOUTHWELL_INLINE double Preconditioner::update(const RowCurvature& curvature, const Vector& ridge,
                                               Threads& threads) {
  const Index outputs = design_.outputs();
  const auto count = static_cast<double>(outputs);
  const double product = 2 * design_.product_cost();
  const bool has_own = outputs > 1 && !factors_.empty(), has_factor = inverse_ || !factors_.empty();
  is_sharp_ = false;
  const double own = count * factor_cost(sample_size(product / count));
  if (outputs > 1 && count * square(static_cast<double>(size())) <= 2 * product &&
      own <= (has_own ? own_share : first_share) * own_budget_) {
    own_budget_ = 0;
    std::vector<Cholesky> fresh(outputs);
    std::atomic<bool> is_whole = true;
    threads.for_each(outputs, own, [&](Index k) {
      Threads serial;
      if (!factor(fresh[k], curvature.diagonal(k), sample_size(product / count), ridge, serial))
        is_whole = false;
    });
    if (is_whole) factors_ = std::move(fresh);
    if (is_whole) inverse_.reset();
    return own;
  }
  const Index rows = sample_size(product);
  const double shared =
      factor_cost(rows) + (outputs > 1 ? 3 * Cholesky::append_cost(0, size()) : 0);
  const double allowed = !has_factor ? first_share * (shared_budget_ + certain_products * product)
                         : outputs == 1 ? own_share * shared_budget_
                                        : renewal_share * shared_budget_;
  if (!has_own && shared <= allowed) {
    shared_budget_ = 0;
    if (Cholesky fresh; factor(fresh, curvature.mean_eigenvalues(), rows, ridge, threads))
      adopt(std::move(fresh), rows, threads);
  }
  if (!inverse_ && factors_.empty()) set_diagonal(curvature.mean_eigenvalues().sum(), ridge);
  return shared_budget_ == 0 ? shared : 0;
}

SOUTHWELL_INLINE Singles Preconditioner::operator()(const Singles& residual,
                                                    Threads& threads) const {
  if (!inverse_ && factors_.empty()) return diagonal_.cwiseProduct(residual);
  const Index cols = design_.matrix().cols(), height = design_.height();
  // The padding before the intercept is left out of a factor.
  Eigen::MatrixXf packed = Eigen::MatrixXf::Zero(height, padded(size())), half;
  packed.leftCols(cols) = design_.table(residual).leftCols(cols);
  packed.col(cols) = residual.tail(height);
  if (inverse_) {
    inverse_->multiply(0, packed, half, threads);
    inverse_->multiply(1, half, packed, threads);
  } else {
    solve_each(packed, threads);
  }
  Singles out = Singles::Zero(residual.size());
  design_.table(out).leftCols(cols) = packed.leftCols(cols);
  if (design_.has_intercept()) out.tail(height) = packed.col(cols);
  return out;
}

SOUTHWELL_INLINE Index Preconditioner::size() const { return design_.matrix().cols() + 1; }

SOUTHWELL_INLINE Index Preconditioner::sample_size(double product) const {
  const Matrix& A = design_.matrix();
  if (!as_tiled(A)) return A.rows();
  const auto cheap = static_cast<Index>(0.3 * product / cross_products_cost<float>(A, 1));
  return std::min(std::max(least_rows * size(), cheap), A.rows());
}

SOUTHWELL_INLINE double Preconditioner::factor_cost(Index rows) const {
  const Matrix& A = design_.matrix();
  return cross_products_cost<float>(A, rows) + Cholesky::append_cost(0, size()) +
         10 * square(static_cast<double>(size())) + 5 * static_cast<double>(A.rows());
}

SOUTHWELL_INLINE bool Preconditioner::factor(Cholesky& factor, const Vector& weights, Index rows,
                                             const Vector& ridge, Threads& threads) const {
  Dense gram = design_.gram(sample_rows(weights, rows), threads);
  const Index last = size() - 1;
  if (!design_.has_intercept()) gram.col(last) = Vector::Unit(size(), last);
  gram.diagonal() *= 1 + least_ridge;
  gram.diagonal().head(last) += ridge;
  gram(last, last) += std::numeric_limits<float>::min();
  for (double& entry : gram.diagonal())
    entry = entry > 0 ? entry : 1;  // no row of the sample has it
  return factor.append(gram, threads);
}

SOUTHWELL_INLINE void Preconditioner::adopt(Cholesky factor, Index rows, Threads& threads) {
  if (design_.outputs() == 1) {
    factors_ = {std::move(factor)};
    is_sharp_ = rows >= std::min(sharp_rows * size(), design_.matrix().rows());
    return;
  }
  // Two products with the inverse of R' stay positive definite, however they round.
  Dense inverse = Dense::Identity(size(), size());
  factor.forward(inverse, threads);
  inverse_.emplace(*view(inverse), false, threads);
}

SOUTHWELL_INLINE void Preconditioner::set_diagonal(double curvature, const Vector& ridge) {
  const Matrix& A = design_.matrix();
  const double share = as_tiled(A) && A.cols() > A.rows() ? 0 : 1;
  Vector inverse = design_.arranged([&](Index j, Index) {
    const double entry = ridge[j] + share * curvature * design_.variances()[j];
    return entry > 0 ? 1 / entry : 0;
  });
  if (design_.has_intercept() && curvature > 0)
    inverse.tail(design_.height()).setConstant(1 / curvature);
  diagonal_ = inverse.cast<float>();
}

SOUTHWELL_INLINE void Preconditioner::solve_each(Eigen::MatrixXf& table, Threads& threads) const {
  const Index outputs = design_.outputs();
  Dense columns = table.topLeftCorner(outputs, size()).transpose().cast<double>();
  threads.for_each(outputs, cost(), [&](Index k) {
    factors_[k].forward(&columns(0, k));
    factors_[k].backward(&columns(0, k));
  });
  if (outputs > 1) columns.colwise() -= Vector(columns.rowwise().mean());
  table.topLeftCorner(outputs, size()) = columns.transpose().cast<float>();
}

}  // namespace southwell::detail
