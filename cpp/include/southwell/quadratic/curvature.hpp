#pragma once

#include "southwell/linalg/gram_factor.hpp"
#include "southwell/quadratic/matrix_hessian.hpp"

namespace southwell::detail {

/// What is proved about the curvature of P, on the variables whose rows are not zero.
///
/// If P less a share of its diagonal has a Cholesky factor R, and that share is above the rounding
/// of the factor, then P is definite and at least R'R (Rump 2006).
class Curvature {
 public:
  /// Refuses a P that is not semidefinite.
  Curvature(const MatrixHessian& P, Threads& threads) : P_(P) {
    P.require_diagonal_signs();
    curved_ = nonzero_places(P.diagonal());
    if (P.is_diagonal(threads)) {
      is_definite_ = true;
      share_ = 1;
      return;
    }
    const auto dense = [&] { return P.block(curved_, 0, threads); };
    const Gram gram = Gram::of_entries(P.matrix(), curved_, dense, threads);
    if (!gram.is_known()) {
      P.require_semidefinite(threads);
      return;
    }
    const Indices& order = gram.order();
    const auto has_factor = [&](double shift) {
      return factor_.compute(
          gram, [&](Index, double value) { return (1 + shift) * value; }, threads);
    };
    share_ = epsilon * (gram.factor_entries() + 4 * static_cast<double>(gram.size()));
    is_definite_ = has_factor(-2 * share_);
    if (!is_definite_) P.require_convex(has_factor(MatrixHessian::leeway + share_));
    const Indices variables = curved_;
    for (Index k = 0; k < gram.size(); ++k) curved_[k] = variables[order[k]];
  }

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
  const MatrixHessian& P_;
  Indices curved_;  // in the order of the factor
  GramFactor factor_;
  double share_ = 0;  // of the diagonal, that P is known to exceed
  bool is_definite_ = false;
};

}  // namespace southwell::detail
