#pragma once

// The operator T of Chow, Wu and Yin (2017), equation (3.16), with diagonal steps H and Gamma:
//   x+ = prox_{H h}(x - H (linear + A's)),  s+ = prox_{Gamma f*}(s + Gamma A (2 x+ - x)).

#include <memory>
#include <utility>
#include <vector>

#include "southwell/splitting/split_problem.hpp"

namespace southwell::detail {

struct SaddlePoint {
  Vector x;
  Vector s;
  Vector gradient;  // linear + A's: the only cache that coordinate updates need
};

struct DiagonalSteps {
  Vector primal;
  Vector dual;

  /// The steps of Pock and Chambolle (2011), which make T nonexpansive, for x measured in `units`
  /// and each part's dual step multiplied by its `balance`.
  static DiagonalSteps scaled(const MatrixStack& A, const Vector& units, const Vector& balance,
                              Threads& threads);

  double primal_norm(const Vector& x) const;
  double dual_norm(const Vector& s) const;

  /// The factor by which both steps may grow: a little under 1 / |Gamma^1/2 A H^1/2|, since the
  /// power method approaches that norm from below.
  double headroom(const MatrixStack& A, Threads& threads) const;

 private:
  /// An empty or negligible line constrains no step, and gets the usual one.
  static Vector reciprocals(Vector sums, double fallback);
};

class PrimalDualOperator {
 public:
  PrimalDualOperator(SeparablePenalty penalty, PerCoordinate linear, Threads& threads)
      : penalty_(std::move(penalty)), linear_(std::move(linear)), threads_(threads) {}

  void add_term(MatrixPtr A, std::shared_ptr<const DualProx> f);

  const MatrixStack& matrix() const { return A_; }
  DiagonalSteps steps;

  /// Makes each block one of `count` bundles: the x_j with the same j mod count, and that share of
  /// each term's rows. Without this each x_j is a block, and then each s_i.
  void bundle(Index count) { bundles_ = count; }
  Index blocks() const { return bundles_ > 0 ? bundles_ : A_.cols() + A_.rows(); }

  SaddlePoint point(Vector x, Vector s) const;
  Vector primal_prox(const SaddlePoint& z, const Vector& primal_steps) const;

  /// The s+ that follows from `image`, the product of A with a primal point.
  Vector dual_prox(const Vector& s, const Vector& image, const Vector& dual_steps) const;

  SaddlePoint operator()(const SaddlePoint& z) const;

  /// Moves the listed blocks in turn the share `step` of the way to T. A block of s costs its rows
  /// of A, and a block of x costs its length.
  void update(const Indices& listed, double step, SaddlePoint& z);

  /// How strongly each block is coupled to the others: the norm of its line of the scaled matrix,
  /// which stands in for its Lipschitz constant.
  Vector couplings() const;

 private:
  /// Keeps 2 x+ - x, which the rows are multiplied with.
  void reflect(Index j, const SaddlePoint& z);
  void reflect(const SaddlePoint& z);

  void move_primal(Index j, double step, SaddlePoint& z) const {
    const double target = penalty_[j].minimiser(z.x[j], z.gradient[j], 1 / steps.primal[j]);
    z.x[j] = step == 1 ? target : z.x[j] + step * (target - z.x[j]);
  }

  /// Returns whether any of the rows moved.
  bool move_dual(Index part, Index first, Index end, double step, SaddlePoint& z);

  void update_row(Index row, double step, SaddlePoint& z);
  void update_bundle(Index block, double step, SaddlePoint& z);

  MatrixStack A_;
  std::vector<std::shared_ptr<const DualProx>> functions_;
  SeparablePenalty penalty_;
  PerCoordinate linear_;
  Threads& threads_;
  Index bundles_ = 0;
  bool plain_ = false;           // h is 0
  std::vector<MatrixPtr> rows_;  // the transposes, made on first use
  Vector reflected_, proposal_;
  Column line_;
};

}  // namespace southwell::detail
