#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <utility>

#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

/// The coordinates that are not 0, or that slopes of these sizes bring beyond a share of their l1
/// or group weight. A group is listed whole or not at all.
Indices places_near(const Problem& problem, const Vector& x, const Vector& sizes, double share);

/// A' u without reading the columns that provably rest at 0.
///
/// Near a solution, and along a path, u is nearly a combination of the last few u whose products
/// are known in full. What is left over moves a product by at most its norm times the column's.
class Screen {
 public:
  /// Exact wherever x is not 0 or the product comes near the l1 weight. Elsewhere it is a bound on
  /// the product's size that stays below that weight, so it serves for these penalties only.
  Vector products(const Problem& problem, const Vector& x, const Vector& u, Threads& threads);

  /// Gives each screen the products of its last u, in one pass for all, once their own reading of A
  /// has cost enough to pay for it.
  static void share_pass(const Matrix& A, std::span<Screen* const> screens, Threads& threads);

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
  static bool agree(const Loss& loss, const Vector& u, const Vector& v);

  const Vector& remember(std::shared_ptr<const Product> pass) {
    last_.resize(0);
    return (passes_[count_++ % depth] = std::move(pass))->products;
  }

  std::optional<Vector> screened(const Problem& problem, const Vector& x, const Vector& u,
                                 Threads& threads);

  std::array<std::shared_ptr<const Product>, depth> passes_;
  Index count_ = 0;
  Vector last_;      // u, unless it is remembered
  double work_ = 0;  // on products since the last shared pass
};

}  // namespace southwell::detail
