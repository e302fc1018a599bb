#pragma once

// The operator T of Chow, Wu and Yin (2017), equation (3.16), with diagonal steps H and Gamma:
//   x+ = prox_{H h}(x - H (linear + A's)),  s+ = prox_{Gamma f*}(s + Gamma A (2 x+ - x)).

#include <memory>
#include <utility>
#include <vector>

#include "southwell/core/random.hpp"
#include "southwell/linalg/power_method.hpp"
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
                              Threads& threads) {
    Vector columns = Vector::Zero(A.cols()), rows = Vector::Zero(A.rows());
    for (Index k = 0; k < A.parts(); ++k) {
      auto sums = A.rows_of(k, rows);
      for_entries(A[k], threads, [&](Index i, Index j, double value) {
        columns[j] += balance[k] * std::abs(value) / units[j];
        sums[i] += std::abs(value) * units[j] / balance[k];
      });
      sums = reciprocals(sums, 1 / balance[k]);
    }
    return {reciprocals(std::move(columns), 1), std::move(rows)};
  }

  double primal_norm(const Vector& x) const {
    return std::sqrt((x.array().square() / primal.array()).sum());
  }
  double dual_norm(const Vector& s) const {
    return std::sqrt((s.array().square() / dual.array()).sum());
  }

  /// The factor by which both steps may grow: a little under 1 / |Gamma^1/2 A H^1/2|, since the
  /// power method approaches that norm from below.
  double headroom(const MatrixStack& A, Threads& threads) const {
    Random random(0);
    const Vector scales = primal.cwiseSqrt();
    const auto multiply = [&](const Vector& v) -> Vector {
      const Vector image = dual.cwiseProduct(A.multiply(scales.cwiseProduct(v), threads));
      return scales.cwiseProduct(A.multiply_transposed(image, threads));
    };
    const double squared_norm =
        power_method(power_method_start(A.cols(), random), 11, 100, multiply);
    return squared_norm > 0 ? std::max(0.95 / std::sqrt(squared_norm), 0.99) : 1;
  }

 private:
  /// An empty or negligible line constrains no step, and gets the usual one.
  static Vector reciprocals(Vector sums, double fallback) {
    const double usual = sums.sum() > 0 ? sums.mean() : fallback;
    for (double& sum : sums) sum = 1 / (sum > 1e-100 * usual ? sum : usual);
    return sums;
  }
};

class PrimalDualOperator {
 public:
  PrimalDualOperator(SeparablePenalty penalty, PerCoordinate linear, Threads& threads)
      : penalty_(std::move(penalty)), linear_(std::move(linear)), threads_(threads) {}

  void add_term(MatrixPtr A, std::shared_ptr<const DualProx> f) {
    A_.push_back(std::move(A));
    functions_.push_back(std::move(f));
  }

  const MatrixStack& matrix() const { return A_; }
  DiagonalSteps steps;

  /// Makes each block one of `count` bundles: the x_j with the same j mod count, and that share of
  /// each term's rows. Without this each x_j is a block, and then each s_i.
  void bundle(Index count) { bundles_ = count; }
  Index blocks() const { return bundles_ > 0 ? bundles_ : A_.cols() + A_.rows(); }

  SaddlePoint point(Vector x, Vector s) const {
    Vector gradient = A_.multiply_transposed(s, threads_);
    for (Index j = 0; j < gradient.size(); ++j) gradient[j] += linear_[j];
    return {std::move(x), std::move(s), std::move(gradient)};
  }

  Vector primal_prox(const SaddlePoint& z, const Vector& primal_steps) const {
    Vector x(z.x.size());
    for (Index j = 0; j < x.size(); ++j)
      x[j] = penalty_[j].minimiser(z.x[j], z.gradient[j], 1 / primal_steps[j]);
    return x;
  }

  /// The s+ that follows from `image`, the product of A with a primal point.
  Vector dual_prox(const Vector& s, const Vector& image, const Vector& dual_steps) const {
    Vector next = s + dual_steps.cwiseProduct(image);
    for (Index k = 0; k < A_.parts(); ++k)
      functions_[k]->dual_prox(0, A_[k].rows(), &dual_steps[A_.top(k)], &next[A_.top(k)]);
    threads_.spend(cost::visit * static_cast<double>(s.size() + A_.cols()));
    return next;
  }

  SaddlePoint operator()(const SaddlePoint& z) const {
    Vector x = primal_prox(z, steps.primal);
    Vector s = dual_prox(z.s, A_.multiply(2 * x - z.x, threads_), steps.dual);
    return point(std::move(x), std::move(s));
  }

  /// Moves the listed blocks in turn the share `step` of the way to T. A block of s costs its rows
  /// of A, and a block of x costs its length.
  void update(const Indices& listed, double step, SaddlePoint& z) {
    if (rows_.empty()) {
      for (Index k = 0; k < A_.parts(); ++k) rows_.push_back(transposed_copy(A_[k], threads_));
    }
    plain_ = penalty_.is_uniform() && penalty_[0].is_plain() && penalty_.l1[0] == 0;
    reflected_.resize(A_.cols());
    proposal_.resize(A_.rows());
    reflect(z);
    for (const Index block : listed) {
      if (bundles_ > 0) {
        update_bundle(block, step, z);
      } else if (block < A_.cols()) {
        move_primal(block, step, z);
        reflect(block, z);
      } else {
        update_row(block - A_.cols(), step, z);
      }
    }
  }

  /// How strongly each block is coupled to the others: the norm of its line of the scaled matrix,
  /// which stands in for its Lipschitz constant.
  Vector couplings() const {
    Vector sums = Vector::Zero(blocks());
    for (Index k = 0; k < A_.parts(); ++k) {
      for_entries(A_[k], threads_, [&](Index i, Index j, double value) {
        const double share = steps.dual[A_.top(k) + i] * value * value * steps.primal[j];
        sums[bundles_ > 0 ? j % bundles_ : j] += share;
        if (bundles_ == 0) sums[A_.cols() + A_.top(k) + i] += share;
      });
    }
    return sums.cwiseSqrt();
  }

 private:
  /// Keeps 2 x+ - x, which the rows are multiplied with.
  void reflect(Index j, const SaddlePoint& z) {
    reflected_[j] =
        plain_ ? z.x[j] - 2 * steps.primal[j] * z.gradient[j]
               : 2 * penalty_[j].minimiser(z.x[j], z.gradient[j], 1 / steps.primal[j]) - z.x[j];
  }
  void reflect(const SaddlePoint& z) {
    if (plain_) {
      reflected_ = z.x - 2 * steps.primal.cwiseProduct(z.gradient);
      return;
    }
    for (Index j = 0; j < A_.cols(); ++j) reflect(j, z);
  }

  void move_primal(Index j, double step, SaddlePoint& z) const {
    const double target = penalty_[j].minimiser(z.x[j], z.gradient[j], 1 / steps.primal[j]);
    z.x[j] = step == 1 ? target : z.x[j] + step * (target - z.x[j]);
  }

  /// Returns whether any of the rows moved.
  bool move_dual(Index part, Index first, Index end, double step, SaddlePoint& z) {
    const Index top = A_.top(part);
    const Matrix& rows = *rows_[part];
    if (first == end) return false;
    for (Index i = first; i < end; ++i)
      proposal_[top + i] = z.s[top + i] + steps.dual[top + i] * rows.dot(i, reflected_.data());
    functions_[part]->dual_prox(first, end - first, &steps.dual[top + first],
                                &proposal_[top + first]);
    bool moved = false;
    for (Index i = first; i < end; ++i) {
      const double change = step * (proposal_[top + i] - z.s[top + i]);
      threads_.spend(cost::visit + 2 * cost::sparse * static_cast<double>(rows.stored(i)));
      if (change == 0) continue;
      z.s[top + i] = step == 1 ? proposal_[top + i] : z.s[top + i] + change;
      rows.add_column(i, change, nullptr, z.gradient.data());
      moved = true;
    }
    return moved;
  }

  void update_row(Index row, double step, SaddlePoint& z) {
    Index part = 0;
    while (row >= A_.top(part + 1)) ++part;
    const Index i = row - A_.top(part);
    if (!move_dual(part, i, i + 1, step, z)) return;
    if (2 * rows_[part]->stored(i) > A_.cols()) return reflect(z);
    rows_[part]->read_column(i, line_);
    for (const Index j : line_.rows) reflect(j, z);
  }

  void update_bundle(Index block, double step, SaddlePoint& z) {
    for (Index j = block; j < A_.cols(); j += bundles_) move_primal(j, step, z);
    for (Index k = 0; k < A_.parts(); ++k) {
      const Index rows = A_[k].rows();
      move_dual(k, rows * block / bundles_, rows * (block + 1) / bundles_, step, z);
    }
    reflect(z);
  }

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
