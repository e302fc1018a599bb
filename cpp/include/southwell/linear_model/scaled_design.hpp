#pragma once

#include <optional>
#include <vector>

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
  ScaledDesign(const Problem& problem, double curvature, Threads& threads);

  const Matrix& matrix() const { return *A_; }
  Index outputs() const { return outputs_; }
  Index height() const { return height_; }
  Index size() const { return height_ * (width() + 1); }
  /// The place of the intercept among the columns.
  Index width() const { return outputs_ > 1 ? padded(A_->cols()) : A_->cols(); }
  bool has_intercept() const { return has_intercept_; }
  /// False if a column without a ridge is nearly constant, so that steps would fit its rounding.
  bool is_resolved() const { return is_resolved_; }
  const Vector& scales() const { return columns_.scales; }
  /// Of the scaled columns.
  const Vector& variances() const { return variances_; }

  /// Of one product.
  double product_cost() const;

  Singles multiply(const Singles& v, Threads& threads) const;
  Singles multiply_transposed(const Singles& u, Threads& threads) const;

  /// The Gram matrix of the scaled columns and the ones.
  Dense gram(const WeightedRows& sample, Threads& threads) const {
    return cross_products<float>(*A_, sample, columns_, Dense(), threads);
  }

  /// From the problem's order of rows, times a factor.
  Singles by_row(const Vector& stacked, double factor) const;

  Vector by_output(const Singles& z) const;

  /// Coefficients in the problem's order, in these units. The intercepts count as 0.
  Vector scaled_point(const Vector& x) const;

  /// The gradient in these units, from that in the coefficients and in each intercept.
  Vector scaled_gradient(const Vector& gradient, const Vector& of_intercepts) const;

  /// Adds a move in these units to the coefficients, and returns that of the intercepts.
  Vector add_move(const Vector& v, Vector& x) const;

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
  bool has_intercept_, is_resolved_ = true;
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
  RowCurvature(const ScaledDesign& design, const Vector& curvature, double unit);

  /// A row of the multinomial loss has the Hessian w (diag(p) - p p').
  Singles multiply(const Singles& z) const;

  /// For each row, the entry of one output on the diagonal.
  Vector diagonal(Index output) const;

  /// For each row, the mean of its nonzero eigenvalues.
  Vector mean_eigenvalues() const;

 private:
  const ScaledDesign& design_;
  Singles weights_;
  Indices likeliest_;
  std::vector<float> inverse_totals_;
};

}  // namespace southwell::detail
