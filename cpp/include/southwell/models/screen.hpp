#pragma once

#include <array>
#include <optional>

#include "southwell/matrix/cholesky.hpp"
#include "southwell/models/problem.hpp"

namespace southwell::detail {

/// A' u without reading the columns that provably rest at 0.
///
/// Near a solution, and along a path, u is nearly a combination of the last few u whose products
/// are known in full. What is left over moves a product by at most its norm times the column's.
class Screen {
 public:
  /// Exact wherever x is not 0 or the product comes near the l1 weight. Elsewhere it is a bound on
  /// the product's size that stays below that weight, so it serves for these penalties only.
  Vector products(const Problem& problem, const Vector& x, const Vector& u, Threads& threads) {
    const Matrix& A = problem.matrix();
    const bool suits = A.has_fast_columns() && problem.groups().empty() &&
                       problem.linear().is_uniform() && A.cols() >= 256 &&
                       A.pass_cost() >= 50 * static_cast<double>(A.cols());
    if (!suits) return A.multiply_transposed(u, threads);
    if (auto found = count_ > 0 ? screened(problem, x, u, threads) : std::nullopt)
      return std::move(*found);
    const Index slot = count_++ % depth;
    vectors_[slot] = u;
    return products_[slot] = A.multiply_transposed(u, threads);
  }

 private:
  static constexpr Index depth = 3;

  std::optional<Vector> screened(const Problem& problem, const Vector& x, const Vector& u,
                                 Threads& threads) const {
    const Matrix& A = problem.matrix();
    const Index known = std::min(count_, depth);
    const Vector inverse =
        problem.loss().weights().cwiseMax(std::numeric_limits<double>::min()).cwiseInverse();
    const auto inner = [&](const Vector& a, const Vector& b) {
      return kernels::dot(a.data(), inverse.data(), b.data(), a.size());
    };
    Dense normal(known, known);
    Vector shares(known), rest = u;
    for (Index k = 0; k < known; ++k) {
      shares[k] = inner(vectors_[k], u);
      for (Index l = 0; l <= k; ++l) normal(k, l) = normal(l, k) = inner(vectors_[k], vectors_[l]);
      normal(k, k) *= 1 + 1e-10;
    }
    Cholesky factor;
    if (!factor.append(normal, threads)) return std::nullopt;
    factor.solve(shares);
    double size = 0;
    for (Index k = 0; k < known; ++k) {
      rest -= shares[k] * vectors_[k];
      size += std::abs(shares[k]) * std::sqrt(normal(k, k));
    }
    const double margin = std::sqrt(inner(rest, rest)) + 1e-9 * size;  // the second covers rounding
    if (!(margin <= 0.3 * std::sqrt(inner(u, u)))) return std::nullopt;

    Vector bounds = shares[0] * products_[0];
    for (Index k = 1; k < known; ++k) bounds += shares[k] * products_[k];
    const PerCoordinate& l1 = problem.penalty().l1;
    Indices suspects;
    for (Index j = 0; j < A.cols(); ++j) {
      bounds[j] = std::abs(bounds[j]) + margin * problem.norm(j);
      if (x[j] != 0 || !(bounds[j] <= 0.85 * l1[j]) || problem.shift(j) != 0) suspects.push_back(j);
    }
    const MatrixPtr B = A.select(suspects, {}, threads);
    if (B->pass_cost() > 0.4 * A.pass_cost()) return std::nullopt;
    scatter(B->multiply_transposed(u, threads), suspects, bounds);
    return bounds;
  }

  std::array<Vector, depth> vectors_, products_;
  Index count_ = 0;
};

}  // namespace southwell::detail
