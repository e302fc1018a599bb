#pragma once

#include <array>
#include <optional>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/problem.hpp"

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
    const auto& at_zero = problem.at_zero();
    if (count_ == 0 && at_zero) {
      remember(at_zero);
      if (agree(problem.loss(), u, at_zero->vector)) return at_zero->products;
    }
    // Storage that prices its Gram matrix whole reads a few columns no quicker than all.
    const bool suits = A.has_fast_columns() && A.gram_cost() == infinity &&
                       problem.groups().empty() && problem.linear().is_uniform() &&
                       A.cols() >= least_cols &&
                       A.pass_cost() >= least_column_cost * static_cast<double>(A.cols());
    if (!suits) return A.multiply_transposed(u, threads);
    if (auto found = count_ > 0 ? screened(problem, x, u, threads) : std::nullopt)
      return std::move(*found);
    return remember(std::make_shared<Product>(Product{u, A.multiply_transposed(u, threads)}));
  }

 private:
  static constexpr Index depth = 3;  // passes remembered; a path's products are nearly quadratic
  /// With fewer or shorter columns, the bounds cost as much as the products.
  static constexpr Index least_cols = 256;
  static constexpr double least_column_cost = 50;
  /// Of u, that the remembered passes may leave unexplained; beyond it few columns are cleared.
  static constexpr double most_rest = 0.3;
  /// Of the l1 weight. Products that may exceed it are exact, as the working set ranks them.
  static constexpr double near_share = 0.85;
  /// Of the columns and their cost. A full pass is then better, since it can be remembered.
  static constexpr double most_suspects = 0.5;
  /// The first lets parallel passes be factored; the second covers the rounding of their products.
  static constexpr double ridge = 1e-10, rounding = 1e-9;

  /// Up to the rounding of balancing them, row by row.
  static bool agree(const Loss& loss, const Vector& u, const Vector& v) {
    const double mean = u.lpNorm<1>() / loss.total_weight();
    return ((u - v).cwiseAbs() - 4 * epsilon * (u.cwiseAbs() + mean * loss.weights()))
               .maxCoeff<Eigen::PropagateNaN>() <= 0;
  }

  const Vector& remember(std::shared_ptr<const Product> pass) {
    return (passes_[count_++ % depth] = std::move(pass))->products;
  }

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
      shares[k] = inner(passes_[k]->vector, u);
      for (Index l = 0; l <= k; ++l)
        normal(k, l) = normal(l, k) = inner(passes_[k]->vector, passes_[l]->vector);
      normal(k, k) *= 1 + ridge;
    }
    Cholesky factor;
    if (!factor.append(normal, threads)) return std::nullopt;
    factor.solve(shares);
    double size = 0;
    for (Index k = 0; k < known; ++k) {
      rest -= shares[k] * passes_[k]->vector;
      size += std::abs(shares[k]) * std::sqrt(normal(k, k));
    }
    const double margin = std::sqrt(inner(rest, rest)) + rounding * size;
    if (!(margin <= most_rest * std::sqrt(inner(u, u)))) return std::nullopt;

    const auto term = [&](Index k) {
      return (k < known ? shares[k] : 0) * passes_[k % known]->products;
    };
    Vector bounds = (term(0) + term(1) + term(2)).cwiseAbs() + margin * problem.norms();
    if (problem.has_shifts()) bounds = (problem.shifts().array() == 0).select(bounds, infinity);
    const Indices suspects = places_beyond(x, bounds, problem.penalty().l1, near_share);
    if (static_cast<double>(suspects.size()) > most_suspects * static_cast<double>(A.cols()))
      return std::nullopt;
    const MatrixPtr B = A.select(suspects, {}, threads);
    if (B->pass_cost() > most_suspects * A.pass_cost()) return std::nullopt;
    scatter(B->multiply_transposed(u, threads), suspects, bounds);
    return bounds;
  }

  std::array<std::shared_ptr<const Product>, depth> passes_;
  Index count_ = 0;
};

}  // namespace southwell::detail
