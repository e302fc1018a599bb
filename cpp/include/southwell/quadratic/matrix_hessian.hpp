#pragma once

#include "southwell/quadratic/hessian.hpp"

namespace southwell::detail {

/// A Hessian given by its entries. An image is the product itself.
class MatrixHessian final : public Hessian {
 public:
  /// Refuses a matrix, which errors call `name`, that is not square, finite and symmetric.
  ///
  /// Asymmetry is measured against the diagonal, which bounds the entries of a semidefinite matrix.
  /// If P `may_be_indefinite`, the sizes of its columns serve instead.
  MatrixHessian(const char* name, MatrixPtr P, Threads& threads, bool may_be_indefinite = false);

  Index size() const { return P_->cols(); }
  const Matrix& matrix() const { return *P_; }
  Vector multiply(const Vector& x, Threads& threads) const {
    return P_->multiply_transposed(x, threads);
  }
  bool is_diagonal(Threads& threads) const;

  /// The listed rows and columns, to be factored.
  Gram gram(const Indices& listed, Threads& threads) const {
    return Gram::of_entries(*P_, listed, [&] { return block(listed, 0, threads); }, threads);
  }

  /// The test is complete for a dominant diagonal and for up to `largest_factored` rows. Beyond
  /// that it searches a Krylov space for negative curvature.
  void require_semidefinite(Threads& threads) const;

  void require_diagonal_signs() const;
  void require_convex(bool holds) const;

  /// Curvature down to -leeway times the diagonal counts as rounding.
  static constexpr double leeway = 1e-9;

  const Vector& diagonal() const override { return diagonal_; }
  Index image_size() const override { return size(); }
  void add(Index j, double step, Vector& image) const override;
  double read(Index j, const Vector& image) const override { return image[j]; }
  double sweep_cost(const Indices& listed) const override;
  double entry_cost() const override { return 4; }  // added, read, stored, removed

  Dense block(const Indices& listed, Index first, Threads& threads) const override;
  Gram sparse_block(const Indices& listed, double most_products, Threads& threads) const override;

 private:
  /// Relative to the scales of its row and column: far above the rounding of a matrix product.
  static constexpr double most_asymmetry = 1e-10;

  double entry(Index i, Index j, Column& column) const;

  /// A random vector with entries within 1 / sqrt(scales).
  Vector probe(const Vector& scales) const;

  /// One product from each side finds the rows to look at.
  void require_symmetric(const Vector& scales, Threads& threads) const;

  /// Conjugate gradients meet a direction of negative curvature soon, unless it is slight.
  bool passes_probe(Threads& threads) const;

  const char* name_;
  MatrixPtr P_;
  Vector diagonal_, column_sizes_;
};

}  // namespace southwell::detail
