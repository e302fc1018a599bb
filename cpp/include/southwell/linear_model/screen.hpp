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
    const bool suits = A.has_fast_columns() && problem.groups().empty() &&
                       problem.linear().is_uniform() && A.cols() >= 256 &&
                       A.pass_cost() >= 50 * static_cast<double>(A.cols());
    if (!suits) return A.multiply_transposed(u, threads);
    if (auto found = count_ > 0 ? screened(problem, x, u, threads) : std::nullopt)
      return std::move(*found);
    return remember(std::make_shared<Product>(Product{u, A.multiply_transposed(u, threads)}));
  }

 private:
  static constexpr Index depth = 3;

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
      normal(k, k) *= 1 + 1e-10;
    }
    Cholesky factor;
    if (!factor.append(normal, threads)) return std::nullopt;
    factor.solve(shares);
    double size = 0;
    for (Index k = 0; k < known; ++k) {
      rest -= shares[k] * passes_[k]->vector;
      size += std::abs(shares[k]) * std::sqrt(normal(k, k));
    }
    const double margin = std::sqrt(inner(rest, rest)) + 1e-9 * size;  // the second covers rounding
    if (!(margin <= 0.3 * std::sqrt(inner(u, u)))) return std::nullopt;

    const auto term = [&](Index k) {
      return (k < known ? shares[k] : 0) * passes_[k % known]->products;
    };
    Vector bounds = (term(0) + term(1) + term(2)).cwiseAbs() + margin * problem.norms();
    if (problem.has_shifts()) bounds = (problem.shifts().array() == 0).select(bounds, infinity);
    const Indices suspects = places_beyond(x, bounds, problem.penalty().l1, 0.85);
    if (2 * std::ssize(suspects) > A.cols()) return std::nullopt;
    const MatrixPtr B = A.select(suspects, {}, threads);
    if (B->pass_cost() > 0.5 * A.pass_cost()) return std::nullopt;
    scatter(B->multiply_transposed(u, threads), suspects, bounds);
    return bounds;
  }

  std::array<std::shared_ptr<const Product>, depth> passes_;
  Index count_ = 0;
};

}  // namespace southwell::detail
