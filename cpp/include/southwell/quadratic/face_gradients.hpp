#pragma once

#include "southwell/linalg/conjugate_gradients.hpp"
#include "southwell/quadratic/face_search.hpp"

namespace southwell::detail {

struct GradientRun {
  Index passes;  // over the face
  double share;  // of the descent that they promised, what the kinks and bounds let through
};

/// Whether the Hessian on this face is a ridge plus a matrix of much lower rank.
inline bool is_mostly_ridge(const Quadratic& model, const Indices& face) {
  constexpr double excess = 1.5;  // a third of the eigenvalues are then those of the ridge
  return static_cast<double>(face.size()) > excess * static_cast<double>(model.hessian.rank()) &&
         std::all_of(face.begin(), face.end(), [&](Index j) {
           const ScalarPenalty& penalty = model.penalties[j];
           return penalty.l2 > 0 && penalty.l1 == 0 && penalty.is_unbounded();
         });
}

/// An approximate Newton step on a face, by conjugate gradients. They are scaled with H's diagonal,
/// or with the ridge where that leaves most eigenvalues equal.
///
/// It stops when the gradient, scaled with the diagonal, is within `target`, after `limit`
/// iterations, or once the step leaves the face and gains little (More and Toraldo 1991).
inline GradientRun conjugate_gradient_step(Quadratic& model, const Indices& face, double target,
                                           Index limit, Threads& threads) {
  constexpr double most_loss = 2;  // over the gain; above 1, as the loss is only an estimate
  const Hessian& H = model.hessian;
  const Index size = std::ssize(face);
  Vector ridge(size), scale(size), lowest(size), highest(size);
  for (Index k = 0; k < size; ++k) {
    const Index j = face[k];
    const Interval piece = model.penalties[j].smooth_piece(model.x[j]);
    ridge[k] = model.penalties[j].l2 + face_ridge * H.diagonal()[j];
    scale[k] = 1 / (H.diagonal()[j] + ridge[k]);
    lowest[k] = piece.lower - model.x[j];
    highest[k] = piece.upper - model.x[j];
  }
  const Vector gradient = face_gradient(model, face, threads);
  const Vector metric = is_mostly_ridge(model, face) ? Vector(ridge.cwiseInverse()) : scale;
  FaceDirection sum{Vector::Zero(size), Vector::Zero(H.image_size())};
  double gained = 0;
  Index used = 0;
  const auto step = [&](const Vector& direction, double norm, Vector& residual) {
    if (!(scale.dot(residual.cwiseAbs2()) > square(target))) return false;
    const Vector image = H.image(face, direction, threads);
    const Vector product = H.entries(face, image, threads) + ridge.cwiseProduct(direction);
    const double length = norm / direction.dot(product), gain = length * norm;
    threads.spend(H.sweep_cost(face));
    ++used;
    if (!(length > 0 && length < infinity)) return false;
    sum.step += length * direction;
    sum.image += length * image;
    residual -= length * product;
    gained += gain;  // twice the decrease
    // Twice what clipping the step to the face would cost, were H diagonal.
    const double lost =
        ((sum.step.cwiseMax(lowest).cwiseMin(highest) - sum.step).array().square() / scale.array())
            .sum();
    return !(lost > most_loss * gained);
  };
  conjugate_gradients(-gradient, limit, diagonal_preconditioner(metric), step);
  const Vector from = gather(model.x, face);
  search_face(model, face, gradient, std::move(sum));
  return {used + 1, gradient.dot(from - gather(model.x, face)) / gained};
}

}  // namespace southwell::detail
