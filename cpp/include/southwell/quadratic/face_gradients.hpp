#pragma once

#include "southwell/linalg/gram_factor.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

struct GradientRun {
  Index passes;  // over the face
  double share;  // of the descent that they promised, what the kinks and bounds let through
};

/// Whether the Hessian on this face is a ridge plus a matrix of much lower rank.
bool is_mostly_ridge(const Quadratic& model, const Indices& face);

/// A sparse factor of the Hessian on a face, as a preconditioner. It leaves conjugate gradients
/// only the centring of the columns to do.
class SparseFaceFactor {
 public:
  /// Spends at most about `budget`, and returns the work done.
  double compute(const Quadratic& model, const Indices& face, double budget, Threads& threads);

  bool exists() const { return !order_.empty(); }

  Vector solve(Vector b) const;

 private:
  Indices order_;
  GramFactor factor_;
};

/// An approximate Newton step on a face, by conjugate gradients. They use the `factor` if it
/// exists. Else they are scaled with H's diagonal, or with the ridge where that leaves most
/// eigenvalues equal.
///
/// It stops when the gradient, scaled with the diagonal, is within `target`, after `limit`
/// iterations, or once the step leaves the face and gains little (More and Toraldo 1991).
GradientRun conjugate_gradient_step(Quadratic& model, const Indices& face, double target,
                                    Index limit, const SparseFaceFactor& factor, Threads& threads);

}  // namespace southwell::detail
