#pragma once

#include <optional>
#include <utility>

#include "southwell/checkers/strong_convexity.hpp"
#include "southwell/matrix/block_kernels.hpp"
#include "southwell/matrix/tiled.hpp"

namespace southwell::detail {

/// Non-negative least squares on a few independent columns, by principal pivots on the inverse of
/// their Gram matrix (Cottle, Pang and Stone 1992, section 4.2). A solve takes microseconds, and
/// all right-hand sides share the set-up.
class PivotingNnls {
 public:
  /// The arrays of a solve, which serve again for the next.
  struct Work {
    Dense tableau;
    Vector x, gradient, residual, values;
    std::vector<char> is_free;
    Index pivots = 0;
  };

  /// Whether the set-up and the pivots cost less than the default method would.
  static bool suits(const Matrix& A, Index solves) {
    constexpr Index most_cols = 64;
    constexpr double tiny = 2e4;  // entries; the default method spends as much on any solve
    const auto cols = static_cast<double>(A.cols());
    return as_tiled(A) && A.cols() <= std::min(A.rows(), most_cols) &&
           A.pass_cost() * (1 + 0.5 * cost::blocked * cols) <=
               static_cast<double>(solves) * (4 * A.pass_cost() + 10 * tiny);
  }

  /// Empty unless the columns are finite, of moderate size and clearly independent.
  static std::optional<PivotingNnls> of(const Matrix& A) {
    constexpr double least_modulus = 1e-7;  // so that x keeps about nine digits
    const Index cols = A.cols(), rows = A.rows();
    Dense by_rows = Dense::Zero(padded(cols), padded(rows));
    as_tiled(A)->read_tile({0, rows, 0, cols}, by_rows.data(), by_rows.rows(), 1);
    Dense gram = kernels::outer_gram(by_rows, by_rows.cols()).topLeftCorner(cols, cols);
    const Vector norms = gram.diagonal().cwiseSqrt(), inverse = norms.cwiseInverse();
    if (!(norms.array() > 1e-70 && norms.array() < 1e70).all()) return std::nullopt;
    gram = inverse.asDiagonal() * gram * inverse.asDiagonal();
    Dense tableau = Dense::Zero(padded(cols + 1), cols);
    tableau.topRows(cols) = gram;
    for (Index j = 0; j < cols; ++j) pivot(tableau, j);
    const double modulus = -0.5 / tableau.topRows(cols).trace();
    if (!(modulus > least_modulus)) return std::nullopt;
    StrongConvexity checker(std::move(gram), norms, rows, modulus);
    if (!checker.holds()) return std::nullopt;
    return PivotingNnls(by_rows.topLeftCorner(cols, rows).transpose(), inverse, std::move(tableau),
                        std::move(checker));
  }

  double cost() const { return static_cast<double>(3 * A_.size() + A_.cols() * inverse_.size()); }

  /// Leaves the answer in `work`. It is proven only as far as the bound says.
  Bound solve(const double* b, double tol, Work& work) const {
    const Index cols = A_.cols(), rows = A_.rows();
    const auto target = Vector::Map(b, rows);
    Dense& T = work.tableau = inverse_;
    work.is_free.assign(cols, 1);
    work.x.setZero(cols);
    work.residual = -target;
    work.gradient.resize(cols);
    work.pivots = 0;
    measure_slopes(work);
    // The last row holds x where it is free, and minus the slope elsewhere, for unit columns.
    auto last = T.row(cols);
    work.values = work.gradient.cwiseProduct(scales_);
    for (Index j = 0; j < cols; ++j) last[j] = T.col(j).head(cols).dot(work.values);
    for (; work.pivots < most_pivots * cols; ++work.pivots) {
      Index worst = 0;
      double most = 0;
      for (Index j = 0; j < cols; ++j) {
        const double miss = (work.is_free[j] ? -last[j] : last[j]) * std::abs(last[j] / T(j, j));
        if (miss > most) worst = j;
        most = std::max(most, miss);
      }
      if (!(most > 0)) break;
      pivot(T, worst);
      work.is_free[worst] ^= 1;
    }
    for (Index j = 0; j < cols; ++j)
      work.x[j] = work.is_free[j] ? std::max(last[j], 0.0) * scales_[j] : 0;
    const Bound first = check(target, work);
    if (first.is_within(tol)) return first;
    // A step of refinement, which an exact fit needs.
    for (Index j = 0; j < cols; ++j)
      work.values[j] = work.is_free[j] ? work.gradient[j] * scales_[j] : 0;
    for (Index j = 0; j < cols; ++j) {
      if (work.is_free[j])
        work.x[j] = std::max(work.x[j] + scales_[j] * T.col(j).head(cols).dot(work.values), 0.0);
    }
    return check(target, work);
  }

 private:
  static constexpr Index most_pivots = 3;  // per column; the rule can cycle, though hardly ever

  PivotingNnls(Dense A, Vector scales, Dense inverse, StrongConvexity checker)
      : A_(std::move(A)),
        inverse_(std::move(inverse)),
        scales_(std::move(scales)),
        checker_(std::move(checker)) {}

  /// The sweep operator, or its inverse where the pivot is negative (Goodnight 1979).
  static void pivot(Dense& T, Index k) {
    const double inverse = 1 / T(k, k), size = std::abs(inverse);
    for (Index j = 0; j < T.cols(); ++j) {
      if (j == k) continue;
      const double entry = T(k, j);
      kernels::add(&T(0, k), -entry * inverse, &T(0, j), T.rows());
      T(k, j) = entry * size;
    }
    T.col(k) *= size;
    T(k, k) = -inverse;
  }

  void measure_slopes(Work& work) const {
    for (Index j = 0; j < A_.cols(); ++j)
      work.gradient[j] = kernels::dot(&A_(0, j), work.residual.data(), A_.rows());
  }

  Bound check(const VectorView& b, Work& work) const {
    work.residual = -b;
    for (Index j = 0; j < A_.cols(); ++j) {
      if (work.x[j] != 0) kernels::add(&A_(0, j), work.x[j], work.residual.data(), A_.rows());
    }
    measure_slopes(work);
    return checker_.bound(work.x, b.squaredNorm(), work.residual.squaredNorm(), work.gradient);
  }

  Dense A_, inverse_;  // minus the inverse, with a spare row
  Vector scales_;      // that give the columns unit norms
  StrongConvexity checker_;
};

}  // namespace southwell::detail
