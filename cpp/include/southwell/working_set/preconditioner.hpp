#pragma once

#include <optional>
#include <vector>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/scaled_design.hpp"

namespace southwell::detail {

/// An approximate inverse of the Hessian of a `ScaledDesign` and its ridge.
///
/// It climbs from a diagonal to the factor of one Gram matrix for all outputs (after Boehning
/// 1992), and on to a factor for each, as the work of the conjugate gradients pays for them.
class Preconditioner {
 public:
  explicit Preconditioner(const ScaledDesign& design) : design_(design) {}

  void add_budget(double work);

  /// Whether it is so near the inverse that its step needs no conjugate gradients.
  bool is_sharp() const { return is_sharp_; }

  /// Of one application.
  double cost() const;

  /// `ridge` has an entry for each column. Returns the work done.
  double update(const RowCurvature& curvature, const Vector& ridge, Threads& threads);

  Singles operator()(const Singles& residual, Threads& threads) const;

 private:
  /// Of the work since the last one, that a factor may cost: the first of its kind, a later one,
  /// and a later one for all outputs, which gains little.
  static constexpr double first_share = 1, own_share = 0.7, renewal_share = 0.15;
  static constexpr double certain_products = 8;  // a diagonal seldom needs fewer
  /// Per column. With so many rows the Gram matrix is good to about 50%, and to about 15%.
  static constexpr Index least_rows = 8, sharp_rows = 100;
  /// Relative to the diagonal, beyond the rounding of single precision.
  static constexpr double least_ridge = 1e-6;

  Index size() const;

  /// More than the least, as far as they cost little beside a `product`.
  Index sample_size(double product) const;

  double factor_cost(Index rows) const;
  bool factor(Cholesky& factor, const Vector& weights, Index rows, const Vector& ridge,
              Threads& threads) const;
  void adopt(Cholesky factor, Index rows, Threads& threads);

  /// Where columns outnumber rows, most eigenvalues are the ridge's, and the diagonal would spread
  /// them.
  void set_diagonal(double curvature, const Vector& ridge);

  /// The solution has no part that is common to the classes, and the factors must not add one.
  void solve_each(Eigen::MatrixXf& table, Threads& threads) const;

  const ScaledDesign& design_;
  Singles diagonal_;
  std::optional<PackedMatrix<float>> inverse_;  // of the shared factor, with several outputs
  std::vector<Cholesky> factors_;               // one for each output
  double shared_budget_ = 0, own_budget_ = 0;
  bool is_sharp_ = false;
};

}  // namespace southwell::detail
