#pragma once

#include <utility>
#include <vector>

#include "southwell/descent/composite.hpp"
#include "southwell/linalg/roots.hpp"
#include "southwell/linalg/secant_pairs.hpp"

namespace southwell::detail {

/// The minimiser of <g, d> + d'H d / 2 + P(x + d), where H is the L-BFGS matrix.
///
/// H = D + W S W', with D the state's `curvature`, two columns of W for each pair and S = diag(1,
/// -1, 1, ...). Given z = S W'd, d is a diagonal step with the slope g + W z, so Newton's method
/// has only to find the few numbers z, however many zeros and bounds change.
class LimitedMemoryStep {
 public:
  /// Sets the target. Returns false if no point was found that lowers the model.
  bool propose(Composite& state, const SecantPairs& pairs) {
    factor(state.curvature, pairs);
    z_.setZero(rank_);
    Vector best;
    double least = 0;
    evaluate(state);
    for (int count = 0;; ++count) {
      double value = state.linear_change(state.all) + 0.5 * state.energy(state.all);
      for (Index k = 0; k < rank_; ++k) value += 0.5 * sign(k) * square(image_[k]);
      if (value < least) best = state.target;
      least = std::min(least, value);
      if (count == 30 || error_.squaredNorm() <= -1e-8 * value || !improve(state)) break;
    }
    if (least < 0) state.target = best;
    return least < 0;
  }

  /// H v, for the H of the last call.
  Vector times(const Vector& v) const {
    Vector product = diagonal_.cwiseProduct(v);
    for (Index k = 0; k < rank_; ++k) product += sign(k) * W_[k].dot(v) * W_[k];
    return product;
  }

 private:
  static double sign(Index k) { return k % 2 == 0 ? 1 : -1; }

  /// Each pair adds y y' / s'y and takes away H s s'H / s'H s.
  void factor(const Vector& diagonal, const SecantPairs& pairs) {
    diagonal_ = diagonal;
    W_.resize(2 * pairs.size());
    rank_ = 0;
    for (const SecantPair& pair : pairs) {
      const Vector image = times(pair.s);
      const double energy = image.dot(pair.s);
      if (!(energy > 0 && energy < infinity)) continue;
      W_[rank_++] = pair.y * (1 / std::sqrt(pair.sy));
      W_[rank_++] = image * (1 / std::sqrt(energy));
    }
  }

  /// Sets the target for the current z, and the error S z - W'd.
  void evaluate(Composite& state) {
    shifted_ = state.slope;
    for (Index k = 0; k < rank_; ++k) shifted_ += z_[k] * W_[k];
    state.penalty.minimise(state.all, state.x(), shifted_, state.curvature, state.target);
    step_ = state.target - state.x();
    image_.resize(rank_);
    error_.resize(rank_);
    for (Index k = 0; k < rank_; ++k) {
      image_[k] = W_[k].dot(step_);
      error_[k] = sign(k) * z_[k] - image_[k];
    }
    state.run.threads.spend(static_cast<double>(state.size() * (2 * rank_ + 20)));
  }

  /// One Newton step on z. S times the error is monotone in z, which gives the line search.
  bool improve(Composite& state) {
    const Vector from = z_, direction = eliminate(jacobian(state), -error_);
    const auto along = [&] {
      double sum = 0;
      for (Index k = 0; k < rank_; ++k) sum += sign(k) * error_[k] * direction[k];
      return sum;
    };
    const double start = along();
    if (!(start < 0 && direction.allFinite())) return false;
    secant_root(start, 1, 1, -0.3 * start, 40, [&](double t) {
      z_ = from + t * direction;
      evaluate(state);
      return along();
    });
    return z_ != from;
  }

  /// S + W'J W, where -J is the derivative of the target by the slope.
  Dense jacobian(const Composite& state) {
    Vector response(state.size()), column(state.size()), nearby(state.size());
    bool scalar_only = true;
    for (const Index j : state.all) {
      const ScalarPenalty* scalar = state.penalty.scalar(j);
      scalar_only = scalar_only && scalar;
      const Interval piece = scalar ? scalar->smooth_piece(state.target[j]) : Interval{0, 0};
      response[j] = piece.lower < piece.upper ? 1 / (state.curvature[j] + scalar->l2) : 0;
    }
    const double scale = shifted_.norm() + state.curvature.cwiseProduct(state.x()).norm();
    Dense matrix(rank_, rank_);
    for (Index k = 0; k < rank_; ++k) {
      if (scalar_only) {
        column = response.cwiseProduct(W_[k]);
      } else {
        const double shift = 1e-8 * scale / W_[k].norm();
        column = shifted_ - shift * W_[k];
        state.penalty.minimise(state.all, state.x(), column, state.curvature, nearby);
        column = (nearby - state.target) * (1 / shift);
      }
      for (Index i = 0; i <= k; ++i) matrix(k, i) = matrix(i, k) = W_[i].dot(column);
      matrix(k, k) += sign(k);
    }
    return matrix;
  }

  /// Solves M v = b. In the order of the pairs the pivots alternate in sign and none is 0.
  static Vector eliminate(Dense M, Vector b) {
    const Index size = b.size();
    for (Index k = 0; k < size; ++k) {
      for (Index i = k + 1; i < size; ++i) {
        const double factor = M(i, k) / M(k, k);
        for (Index j = k + 1; j < size; ++j) M(i, j) -= factor * M(k, j);
        b[i] -= factor * b[k];
      }
    }
    for (Index k = size - 1; k >= 0; --k) {
      for (Index j = k + 1; j < size; ++j) b[k] -= M(k, j) * b[j];
      b[k] /= M(k, k);
    }
    return b;
  }

  std::vector<Vector> W_;
  Index rank_ = 0;
  Vector diagonal_, z_, error_, image_, shifted_, step_;
};

}  // namespace southwell::detail
