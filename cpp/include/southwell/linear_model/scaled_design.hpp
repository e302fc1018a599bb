#pragma once

#include <optional>

#include "southwell/linear_model/problem.hpp"
#include "southwell/matrix/packed.hpp"

namespace southwell::detail {

using Singles = Eigen::VectorXf;

/// The columns of a ridge problem centred and scaled, and a column of ones, for products that only
/// steer a step. They are in single precision, which the scaling keeps within range.
///
/// A vector over the columns or the rows has the outputs of each side by side, `height` apart. The
/// intercept comes last, and stays 0 if the problem has none.
class ScaledDesign {
 public:
  /// `curvature` is the loss's, summed over the rows of one output. With the problem's ridge, the
  /// Hessian over it has a diagonal near 1.
  ScaledDesign(const Problem& problem, double curvature, Threads& threads)
      : A_(problem.shifted_design(threads)),
        outputs_(problem.loss().outputs()),
        height_(outputs_ > 1 ? padded<float>(outputs_) : 1),
        has_intercept_(problem.has_intercept() || problem.class_intercepts() > 0) {
    const Index cols = A_->cols();
    const Vector weights = problem.loss().weights().head(A_->rows());
    const double total = weights.sum();
    Vector& means = columns_.shifts = Vector::Zero(cols);
    if (has_intercept_)
      means = (outputs_ > 1 ? A_->multiply_transposed(weights, threads) : problem.sums()) / total;
    variances_ = (problem.norms().head(cols).cwiseAbs2() / total - means.cwiseAbs2()).cwiseMax(0);
    columns_.scales.resize(cols);
    for (Index j = 0; j < cols; ++j) {
      // The first term stands for what the subtraction of the mean has rounded away.
      const double spread = epsilon * square(means[j]) + variances_[j];
      columns_.scales[j] = 1 / std::sqrt(spread + problem.penalty().l2[j] / curvature);
    }
    variances_.array() *= columns_.scales.array().square();
    if (outputs_ == 1) return;
    packed_.emplace(*A_, !as_tiled(*A_), threads, columns_);
    if (packed_->is_sparse()) unapplied_ = means.cwiseProduct(columns_.scales).cast<float>();
  }

  const Matrix& matrix() const { return *A_; }
  Index outputs() const { return outputs_; }
  Index height() const { return height_; }
  Index size() const { return height_ * (width() + 1); }
  /// The place of the intercept among the columns.
  Index width() const { return outputs_ > 1 ? padded(A_->cols()) : A_->cols(); }
  bool has_intercept() const { return has_intercept_; }
  const Vector& scales() const { return columns_.scales; }
  /// Of the scaled columns.
  const Vector& variances() const { return variances_; }

  /// Of one product.
  double product_cost() const {
    const auto lines = static_cast<double>(height_ * (A_->rows() + A_->cols()));
    if (!packed_) return A_->pass_cost() + 2 * lines;
    return cost::single * static_cast<double>(height_) * packed_->product_cost() + lines;
  }

  Singles multiply(const Singles& v, Threads& threads) const {
    if (!packed_) {
      const Vector x = columns_.scales.cwiseProduct(v.head(width()).cast<double>());
      return (A_->multiply(x, threads).array() + (v[width()] - columns_.shifts.dot(x)))
          .cast<float>();
    }
    Singles z(height_ * padded(A_->rows())), intercepts = v.tail(height_);
    packed_->multiply(0, v.data(), height_, z.data(), threads);
    if (!has_intercept_) return z;
    intercepts.noalias() -= table(v).leftCols(unapplied_.size()) * unapplied_;
    table(z).leftCols(A_->rows()).colwise() += intercepts;
    return z;
  }

  Singles multiply_transposed(const Singles& u, Threads& threads) const {
    Singles g(size());
    if (!packed_) {
      const Vector wide = u.cast<double>();
      const double sum = has_intercept_ ? wide.sum() : 0;
      g << (A_->multiply_transposed(wide, threads) - sum * columns_.shifts)
               .cwiseProduct(columns_.scales)
               .cast<float>(),
          static_cast<float>(sum);
      return g;
    }
    packed_->multiply(1, u.data(), height_, g.data(), threads);
    Singles sums = Singles::Zero(height_);
    for (Index i = 0; has_intercept_ && i < A_->rows(); ++i) sums += table(u).col(i);
    for (Index j = 0; j < unapplied_.size(); ++j) table(g).col(j) -= unapplied_[j] * sums;
    g.tail(height_) = sums;
    return g;
  }

  /// The Gram matrix of the scaled columns and the ones.
  Dense gram(const WeightedRows& sample, Threads& threads) const {
    return cross_products<float>(*A_, sample, columns_, Dense(), threads);
  }

  /// From the problem's order of rows, times a factor.
  Singles by_row(const Vector& stacked, double factor) const {
    if (!packed_) return (factor * stacked).cast<float>();
    Singles side_by_side = Singles::Zero(height_ * padded(A_->rows()));
    table(side_by_side).topLeftCorner(outputs_, A_->rows()) =
        (factor * stacked.reshaped(A_->rows(), outputs_).transpose()).cast<float>();
    return side_by_side;
  }

  Vector by_output(const Singles& z) const {
    if (!packed_) return z.cast<double>();
    Vector stacked(outputs_ * A_->rows());
    Dense::Map(stacked.data(), A_->rows(), outputs_) =
        table(z).topLeftCorner(outputs_, A_->rows()).transpose().cast<double>();
    return stacked;
  }

  /// Coefficients in the problem's order, in these units. The intercepts count as 0.
  Vector scaled_point(const Vector& x) const {
    return arranged([&](Index j, Index k) { return x[k * A_->cols() + j] / columns_.scales[j]; });
  }

  /// The gradient in these units, from that in the coefficients and in each intercept.
  Vector scaled_gradient(const Vector& gradient, const Vector& of_intercepts) const {
    Vector g = arranged([&](Index j, Index k) {
      return (gradient[k * A_->cols() + j] - columns_.shifts[j] * of_intercepts[k]) *
             columns_.scales[j];
    });
    if (has_intercept_) g.segment(height_ * width(), outputs_) = of_intercepts;
    return g;
  }

  /// Adds a move in these units to the coefficients, and returns that of the intercepts.
  Vector add_move(const Vector& v, Vector& x) const {
    Vector intercepts = v.segment(height_ * width(), outputs_);
    for (Index j = 0; j < A_->cols(); ++j) {
      for (Index k = 0; k < outputs_; ++k) {
        const double step = columns_.scales[j] * v[j * height_ + k];
        x[k * A_->cols() + j] += step;
        intercepts[k] -= columns_.shifts[j] * step;
      }
    }
    return intercepts;
  }

  /// The vector with entry(column, output).
  template <class Entry>
  Vector arranged(Entry entry) const {
    Vector v = Vector::Zero(size());
    for (Index j = 0; j < A_->cols(); ++j) {
      for (Index k = 0; k < outputs_; ++k) v[j * height_ + k] = entry(j, k);
    }
    return v;
  }

  /// With a column for each row or column of the design.
  Eigen::Map<Eigen::MatrixXf> table(Singles& v) const {
    return {v.data(), height_, v.size() / height_};
  }
  Eigen::Map<const Eigen::MatrixXf> table(const Singles& v) const {
    return {v.data(), height_, v.size() / height_};
  }

 private:
  MatrixPtr A_;
  Index outputs_, height_;
  bool has_intercept_;
  Standardisation columns_;
  Vector variances_;
  std::optional<PackedMatrix<float>> packed_;  // with several outputs
  Singles unapplied_;                          // the shifts, where that copy is sparse
};

/// The Hessian of the loss in the predictions, in the layout of a `ScaledDesign`.
class RowCurvature {
 public:
  /// Whether its Hessian is diagonal with one output, or that of a softmax.
  static bool describes(const Loss& loss) {
    return loss.coupling() == (loss.outputs() == 1 ? Coupling::none : Coupling::classes);
  }

  /// `curvature` is the loss's own, and `unit` divides it.
  RowCurvature(const ScaledDesign& design, const Vector& curvature, double unit)
      : design_(design), weights_(design.by_row(curvature, 1 / unit)) {
    // Products of smaller numbers would be subnormal, which is slow.
    weights_ = (weights_.array() > 1e-20F).select(weights_, 0);
    for (Index i = 0; design.outputs() > 1 && i < design.matrix().rows(); ++i) {
      const float* row = &weights_[i * design.height()];
      likeliest_.push_back(std::max_element(row, row + design.outputs()) - row);
      inverse_totals_.push_back(1 / std::max(design.table(weights_).col(i).sum(), 1e-30F));
    }
  }

  /// A row of the multinomial loss has the Hessian w (diag(p) - p p').
  Singles multiply(const Singles& z) const {
    if (design_.outputs() == 1) return weights_.cwiseProduct(z);
    using Eight = Eigen::Array<float, 8, 1>;
    const Index height = design_.height();
    Singles out(z.size());
    out.tail(z.size() - height * std::ssize(likeliest_)).setZero();
    for (Index i = 0; i < std::ssize(likeliest_); ++i) {
      const float *w = &weights_[i * height], *in = &z[i * height];
      const float origin = in[likeliest_[i]];  // so that nothing cancels where one p is near 1
      Eight sums = Eight::Zero();
      for (Index k = 0; k < height; k += 8)
        sums += Eight::Map(w + k) * (Eight::Map(in + k) - origin);
      const float mean = sums.sum() * inverse_totals_[i];
      for (Index k = 0; k < height; k += 8)
        Eight::Map(&out[i * height + k]) = Eight::Map(w + k) * (Eight::Map(in + k) - origin - mean);
    }
    return out;
  }

  /// For each row, the entry of one output on the diagonal.
  Vector diagonal(Index output) const {
    if (design_.outputs() == 1) return weights_.cast<double>();
    Vector entries(std::ssize(likeliest_));
    for (Index i = 0; i < entries.size(); ++i) {
      const float w = weights_[i * design_.height() + output];
      entries[i] = w * std::max(1 - w * inverse_totals_[i], 0.0F);
    }
    return entries;
  }

  /// For each row, the mean of its nonzero eigenvalues.
  Vector mean_eigenvalues() const {
    if (design_.outputs() == 1) return diagonal(0);
    Vector entries(std::ssize(likeliest_));
    for (Index i = 0; i < entries.size(); ++i) {
      const auto w = design_.table(weights_).col(i);
      entries[i] = std::max(w.sum() - w.squaredNorm() * inverse_totals_[i], 0.0F);
    }
    return entries / static_cast<double>(design_.outputs() - 1);
  }

 private:
  const ScaledDesign& design_;
  Singles weights_;
  Indices likeliest_;
  std::vector<float> inverse_totals_;
};

}  // namespace southwell::detail
