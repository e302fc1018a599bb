#pragma once

#include "southwell/matrix/cholesky.hpp"
#include "southwell/models/quadratic.hpp"

namespace southwell::detail {

/// The weights, summing to 1, whose combination of the columns of `residuals` is shortest (Anderson
/// 1965). Empty if the columns determine none.
inline Vector anderson_weights(const Dense& residuals) {
  const Index count = residuals.cols();
  Dense products = Dense::Zero(count, count);
  const kernels::Panel panel{residuals.data(), residuals.rows(), count};
  kernels::add_product(1, panel, panel, residuals.rows(), products.data(), count);
  products.diagonal() *= 1 + 1e-12;
  Cholesky factor;
  Threads serial;
  if (!factor.append(products, serial)) return {};
  Vector weights = Vector::Ones(count);
  factor.solve(weights);
  weights /= weights.sum();
  return weights.allFinite() ? weights : Vector();
}

/// Extrapolates successive sweeps over one face of a quadratic.
class Extrapolation {
 public:
  static constexpr Index depth = 5;

  Extrapolation(const Quadratic& model, const Indices& face)
      : face_(face), points_(std::ssize(face), depth + 1), images_(model.image.size(), depth + 1) {
    record(model);
  }

  void record(const Quadratic& model) {
    points_.col(count_) = gather(model.x, face_);
    images_.col(count_++) = model.image;
  }

  /// After `depth` more records: moves to the extrapolated point, held within the current face, if
  /// the objective is lower there.
  void apply(Quadratic& model, Threads& threads) const {
    const Vector roots = gather(model.hessian.diagonal(), face_).cwiseSqrt();
    const Vector weights =
        anderson_weights(roots.asDiagonal() * (points_.rightCols(depth) - points_.leftCols(depth)));
    if (weights.size() == 0) return;
    Vector to = points_.col(depth), image = Vector::Zero(model.image.size());
    for (Index r = 1; r < depth; ++r) {
      to += weights[r - 1] * (points_.col(r) - points_.col(depth));
      image += weights[r - 1] * (images_.col(r) - images_.col(depth));
    }
    for (Index k = 0; k < to.size(); ++k) {
      const Index j = face_[k];
      const double held = model.penalties[j].smooth_piece(model.x[j]).clip(to[k]);
      if (held != to[k]) model.hessian.add(j, held - to[k], image);
      to[k] = held;
    }
    // A quadratic changes by its gradient at the midpoint times the step.
    const Vector midway = model.hessian.entries(face_, model.image + 0.5 * image, threads);
    double change = 0;
    for (Index k = 0; k < to.size(); ++k) {
      const Index j = face_[k];
      change += (model.slope[j] + midway[k]) * (to[k] - model.x[j]) +
                model.penalties[j].change(model.x[j], to[k]);
    }
    if (!(change < 0)) return;
    scatter(to, face_, model.x);
    model.image += image;
  }

 private:
  const Indices& face_;
  Dense points_, images_;
  Index count_ = 0;
};

}  // namespace southwell::detail
