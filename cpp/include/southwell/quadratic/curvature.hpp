#pragma once

#include "southwell/linalg/gram_factor.hpp"
#include "southwell/quadratic/matrix_hessian.hpp"

namespace southwell::detail {

/// What is proved about the curvature of P, on some variables whose rows are not zero.
///
/// If P less a share of its diagonal has a Cholesky factor R, and that share is above the rounding
/// of the factor, then P is definite and at least R'R (Rump 2006).
class Curvature {
 public:
  /// On all such variables. Refuses a P that is not semidefinite.
  Curvature(const MatrixHessian& P, Threads& threads)
      : P_(P), curved_(nonzero_places(P.diagonal())) {
    P.require_diagonal_signs();
    if (P.is_diagonal(threads)) {
      is_definite_ = true;
      share_ = 1;
      return;
    }
    const Gram gram = P.gram(curved_, threads);
    if (!gram.is_known()) {
      P.require_semidefinite(threads);
    } else if (!prove_definite(gram, threads)) {
      P.require_convex(factor(gram, MatrixHessian::leeway + share_, threads));
    }
  }

  /// On the listed variables, whose part of P is `gram`.
  Curvature(const MatrixHessian& P, Indices listed, const Gram& gram, Threads& threads)
      : P_(P), curved_(std::move(listed)) {
    prove_definite(gram, threads);
  }

  /// R, in the order of the `Gram`.
  const GramFactor& root() const { return factor_; }

  bool is_definite() const { return is_definite_; }
  /// Whether P is definite on all variables.
  bool is_full() const { return is_definite_ && std::ssize(curved_) == P_.size(); }

  /// A bound on -<s, d> - d'P d / 2 over all d on those variables, for a definite P and any s
  /// within `errors` of `slopes`. It has a factor of 2 to spare for the rounding of the solve.
  double fall(const Vector& slopes, const Vector& errors) const {
    const Vector roots = gather(P_.diagonal(), curved_).cwiseSqrt();
    Vector part = gather(slopes, curved_);
    if (factor_.size() > 0) {
      factor_.forward(part);
    } else {
      part.array() /= roots.array();
    }
    return square(part.norm() +
                  gather(errors, curved_).cwiseQuotient(roots).norm() / std::sqrt(share_));
  }

 private:
  bool factor(const Gram& gram, double shift, Threads& threads) {
    return factor_.compute(gram, [&](Index, double value) { return (1 + shift) * value; }, threads);
  }

  bool prove_definite(const Gram& gram, Threads& threads) {
    const Indices listed = curved_;
    for (Index k = 0; k < gram.size(); ++k) curved_[k] = listed[gram.order()[k]];
    share_ = epsilon * (gram.factor_entries() + 4 * static_cast<double>(gram.size()));
    return is_definite_ = factor(gram, -2 * share_, threads);
  }

  const MatrixHessian& P_;
  Indices curved_;  // in the order of the factor
  GramFactor factor_;
  double share_ = 0;  // of the diagonal, that P is known to exceed
  bool is_definite_ = false;
};

}  // namespace southwell::detail
