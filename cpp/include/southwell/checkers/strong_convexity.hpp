#pragma once

#include "southwell/checkers/bound.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/linalg/cholesky.hpp"

namespace southwell::detail {

/// The checker for |A x - b|^2 / 2 over x >= 0, where the columns are clearly independent.
///
/// If A'A with a unit diagonal has no eigenvalue below m, the objective exceeds its minimum by at
/// most sum_j (s_j / norm_j)^2 / 2m, where s_j is the part of the slope that x_j is free to follow.
class StrongConvexity {
 public:
  /// `gram` is A'A with a unit diagonal, and `modulus` a guess at m, which is checked.
  StrongConvexity(Dense gram, Vector norms, Index rows, double modulus)
      : norms_(std::move(norms)), rows_(rows) {
    // The matrix and its factor are off by at most this in norm (Higham 2002, theorem 10.3).
    const Index cols = norms_.size();
    const double error = static_cast<double>(cols) * sum_error(rows + 2 * cols + 16);
    gram.diagonal().array() -= modulus + error;
    Threads serial;
    if (Cholesky().append(gram, serial)) modulus_ = modulus;
  }

  bool holds() const { return modulus_ > 0; }

  /// From the squared norms of b and of A x - b, and A' times the latter, in plain arithmetic.
  Bound bound(const VectorView& x, double b_squares, double squares,
              const VectorView& gradient) const {
    const double terms = norms_.dot(x) + std::sqrt(b_squares), length = std::sqrt(squares);
    const double off = sum_error(x.size() + 4) * terms;  // the residual's error, in norm
    const double error = off + sum_error(rows_ + 4) * length;
    double sum = 0;
    for (Index j = 0; j < x.size(); ++j) {
      const double slope = gradient[j] / norms_[j];
      sum += square(x[j] > 0 ? std::abs(slope) + error : std::max(error - slope, 0.0));
    }
    const double rounding = error * (length + off), objective = 0.5 * squares;
    const double excess = (1 + sum_error(rows_ + x.size() + 16)) * sum / (2 * modulus_);
    return {objective, std::min(excess + rounding, objective), rounding,
            negligible_objective(0, b_squares + norms_.cwiseProduct(x).squaredNorm())};
  }

 private:
  Vector norms_;
  Index rows_;
  double modulus_ = 0;
};

}  // namespace southwell::detail
