#pragma once

#include <optional>
#include <vector>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/scaled_design.hpp"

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

/// An approximate inverse of the Hessian of a `ScaledDesign` and its ridge.
///
/// It climbs from a diagonal to the factor of one Gram matrix for all outputs (after Boehning
/// 1992), and on to a factor for each, as the work of the conjugate gradients pays for them.
class Preconditioner {
 public:
  explicit Preconditioner(const ScaledDesign& design) : design_(design) {}

  void add_budget(double work) {
    shared_budget_ += work;
    own_budget_ += work;
  }

  /// Whether it is so near the inverse that its step needs no conjugate gradients.
  bool is_sharp() const { return is_sharp_; }

  /// Of one application.
  double cost() const {
    const double each = square(static_cast<double>(size()));
    if (inverse_) return 2 * cost::single * static_cast<double>(design_.height()) * each;
    return static_cast<double>(factors_.size()) * each + static_cast<double>(design_.size());
  }

  /// `ridge` has an entry for each column. Returns the work done.
  double update(const RowCurvature& curvature, const Vector& ridge, Threads& threads) {
    const Index outputs = design_.outputs();
    const auto count = static_cast<double>(outputs);
    const double product = 2 * design_.product_cost();
    const bool has_own = outputs > 1 && !factors_.empty(),
               has_factor = inverse_ || !factors_.empty();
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

  Singles operator()(const Singles& residual, Threads& threads) const {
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

 private:
  /// Of the work since the last one, that a factor may cost: the first of its kind, a later one,
  /// and a later one for all outputs, which gains little.
  static constexpr double first_share = 1, own_share = 0.7, renewal_share = 0.15;
  static constexpr double certain_products = 8;  // a diagonal seldom needs fewer
  /// Per column. With so many rows the Gram matrix is good to about 50%, and to about 15%.
  static constexpr Index least_rows = 8, sharp_rows = 100;
  /// Relative to the diagonal, beyond the rounding of single precision.
  static constexpr double least_ridge = 1e-6;

  Index size() const { return design_.matrix().cols() + 1; }

  /// More than the least, as far as they cost little beside a `product`.
  Index sample_size(double product) const {
    const Matrix& A = design_.matrix();
    if (!as_tiled(A)) return A.rows();
    const auto cheap = static_cast<Index>(0.3 * product / cross_products_cost<float>(A, 1));
    return std::min(std::max(least_rows * size(), cheap), A.rows());
  }

  double factor_cost(Index rows) const {
    const Matrix& A = design_.matrix();
    return cross_products_cost<float>(A, rows) + Cholesky::append_cost(0, size()) +
           10 * square(static_cast<double>(size())) + 5 * static_cast<double>(A.rows());
  }

  bool factor(Cholesky& factor, const Vector& weights, Index rows, const Vector& ridge,
              Threads& threads) const {
    Dense gram = design_.gram(sample_rows(weights, rows), threads);
    const Index last = size() - 1;
    if (!design_.has_intercept()) gram.col(last) = Vector::Unit(size(), last);
    gram.diagonal() *= 1 + least_ridge;
    gram.diagonal().head(last) += ridge;
    gram(last, last) += std::numeric_limits<float>::min();
    return factor.append(gram, threads);
  }

  void adopt(Cholesky factor, Index rows, Threads& threads) {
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

  /// Where columns outnumber rows, most eigenvalues are the ridge's, and the diagonal would spread
  /// them.
  void set_diagonal(double curvature, const Vector& ridge) {
    const Matrix& A = design_.matrix();
    const double share = as_tiled(A) && A.cols() > A.rows() ? 0 : 1;
    Vector inverse = design_.arranged([&](Index j, Index) {
      return 1 / (ridge[j] + share * curvature * design_.variances()[j]);
    });
    if (design_.has_intercept() && curvature > 0)
      inverse.tail(design_.height()).setConstant(1 / curvature);
    diagonal_ = inverse.cast<float>();
  }

  /// The solution has no part that is common to the classes, and the factors must not add one.
  void solve_each(Eigen::MatrixXf& table, Threads& threads) const {
    const Index outputs = design_.outputs();
    Dense columns = table.topLeftCorner(outputs, size()).transpose().cast<double>();
    threads.for_each(outputs, cost(), [&](Index k) {
      factors_[k].forward(&columns(0, k));
      factors_[k].backward(&columns(0, k));
    });
    if (outputs > 1) columns.colwise() -= Vector(columns.rowwise().mean());
    table.topLeftCorner(outputs, size()) = columns.transpose().cast<float>();
  }

  const ScaledDesign& design_;
  Singles diagonal_;
  std::optional<PackedMatrix<float>> inverse_;  // of the shared factor, with several outputs
  std::vector<Cholesky> factors_;               // one for each output
  double shared_budget_ = 0, own_budget_ = 0;
  bool is_sharp_ = false;
};

}  // namespace southwell::detail
