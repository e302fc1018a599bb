#pragma once

#include "southwell/linalg/cholesky.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// After a sweep, minimises over the span of the last few moves.
///
/// On a fixed face this is conjugate gradients with the sweep as a preconditioner, but the face and
/// the order may change from one sweep to the next. The images of the moves are known, so it reads
/// no column except where a coordinate meets a kink or a bound.
class SubspaceSearch {
 public:
  static double cost(const Quadratic& model) {
    constexpr Index overhead = 30;  // the small solve, as a number of coordinates
    return 2 * depth * static_cast<double>(model.image.size()) +
           2 * cost::visit * static_cast<double>(model.size() + overhead);
  }

  /// Call when the images are void.
  void forget() { count_ = 0; }

  /// Call before each sweep. The place of the oldest move holds the point until `search`, or the
  /// next mark.
  void mark(const Quadratic& model) {
    steps_.resize(model.size(), depth);
    images_.resize(model.image.size(), depth);
    steps_.col(count_ % depth) = model.x;
    images_.col(count_ % depth) = model.image;
  }

  void search(Quadratic& model) {
    const Index newest = count_++ % depth, held = std::min(count_, depth);
    auto steps = steps_.leftCols(held), images = images_.leftCols(held);
    const Hessian& H = model.hessian;
    const Vector& diagonal = H.diagonal();
    Vector ridges(model.size()), slopes(model.size());
    const Vector sweep = model.x - steps.col(newest), swept = model.image - images.col(newest);
    steps.col(newest) = sweep;
    images.col(newest) = swept;
    for (Index j = 0; j < model.size(); ++j) {
      ridges[j] = model.penalties[j].l2 + step_ridge * diagonal[j];
      slopes[j] = slope_beside_hessian(model, j, held);
    }
    Vector row = images.transpose() * H.pairing(sweep, swept) +
                 steps.transpose() * ridges.cwiseProduct(sweep);
    gram_.col(newest).head(held) = gram_.row(newest).head(held) = row;
    const Vector displacement = H.pairing(model.x - model.origin, model.image);
    Vector shares = solve(-(images.transpose() * displacement + steps.transpose() * slopes));
    if (shares.size() == 0) return forget();

    Vector step = steps * shares, image = images * shares;
    // The sweep and this step together are the move that is remembered.
    steps.col(newest) += step;
    images.col(newest) += image;
    shares[newest] += 1;
    row = gram_.topLeftCorner(held, held).lazyProduct(shares);
    row[newest] = row.dot(shares);
    gram_.col(newest).head(held) = gram_.row(newest).head(held) = row;

    Vector to = hold_within_face(model, step, image);
    const double slope = slopes.dot(step) + displacement.dot(image);
    const double curvature = H.pairing(step, image).dot(image) + ridges.dot(step.cwiseAbs2());
    if (!(slope < 0 && curvature < infinity)) return;
    // A full step lands exactly on the kinks, and is taken whenever it descends at all.
    if (curvature > -most_overshoot * slope) {
      to = model.x - slope / curvature * step;
      image *= -slope / curvature;
    }
    model.x = std::move(to);
    model.image += image;
  }

 private:
  /// The moves remembered. Each costs two passes over an image in every search.
  static constexpr Index depth = 5;
  /// A ridge on the step, relative to the diagonal. Without it, rounding would send x far along any
  /// null space; those directions are left to Newton's method.
  static constexpr double step_ridge = 1e-6;
  /// Relative to its diagonal, so that nearly parallel moves can be factored.
  static constexpr double gram_ridge = 1e-10;
  /// Larger multiples of a move would magnify the rounding of its image.
  static constexpr double largest_share = 1e3;
  /// A step descends while it is less than twice as long as the best one.
  static constexpr double most_overshoot = 1.9;

  /// A coordinate that has come to rest takes no side: its whole slope counts as 0.
  double slope_beside_hessian(const Quadratic& model, Index j, Index held) const {
    if (model.is_free(j)) return model.slope[j] + model.penalties[j].derivative(model.x[j]);
    for (Index k = 0; k < held; ++k) {
      if (steps_(j, k) != 0) return -model.hessian.read(j, model.image);
    }
    return 0;
  }

  /// Empty if the moves are dependent.
  Vector solve(Vector right) const {
    Dense system = gram_.topLeftCorner(right.size(), right.size());
    system.diagonal() *= 1 + gram_ridge;
    Cholesky factor;
    Threads serial;
    if (!factor.append(system, serial)) return {};
    factor.solve(right);
    if (!right.allFinite()) return {};
    return right / std::max((1 / largest_share) * right.lpNorm<Eigen::Infinity>(), 1.0);
  }

  /// Clips the step and mends its image. Returns where it ends.
  static Vector hold_within_face(const Quadratic& model, Vector& step, Vector& image) {
    Vector to = model.x + step;
    for (Index j = 0; j < to.size(); ++j) {
      if (step[j] == 0) continue;
      const double held = model.penalties[j].smooth_piece(model.x[j]).clip(to[j]);
      if (held == to[j]) continue;
      model.hessian.add(j, held - model.x[j] - step[j], image);
      step[j] = held - model.x[j];
      to[j] = held;
    }
    return to;
  }

  Dense steps_, images_;
  Eigen::Matrix<double, depth, depth> gram_;  // of the steps, under H and the ridges
  Index count_ = 0;
};

}  // namespace southwell::detail
