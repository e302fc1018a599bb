#include "southwell/quadratic/face_gradients.hpp"

#include <utility>

#include "southwell/linalg/conjugate_gradients.hpp"
#include "southwell/quadratic/face_search.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE bool is_mostly_ridge(const Quadratic& model, const Indices& face) {
  constexpr double excess = 1.5;  // a third of the eigenvalues are then those of the ridge
  return static_cast<double>(face.size()) > excess * static_cast<double>(model.hessian.rank()) &&
         std::all_of(face.begin(), face.end(), [&](Index j) {
           const ScalarPenalty& penalty = model.penalties[j];
           return penalty.l2 > 0 && penalty.l1 == 0 && penalty.is_unbounded();
         });
}

SOUTHWELL_INLINE double SparseFaceFactor::compute(const Quadratic& model, const Indices& face,
                                                  double budget, Threads& threads) {
  constexpr double per_product = 30;  // to gather, sort and order it
  constexpr double ridge = 1e3 * face_ridge;
  order_.clear();
  const Gram gram = model.hessian.sparse_block(face, budget / per_product, threads);
  if (gram.sparse_work() == 0 || gram.sparse_work() > budget) return 0;
  const auto diagonal = [&](Index k, double value) {
    return (1 + ridge) * value + model.penalties[face[k]].l2;
  };
  if (factor_.compute(gram, diagonal, threads)) order_ = gram.order();
  return gram.sparse_work() + 4 * per_product * gram.factor_entries();
}

SOUTHWELL_INLINE Vector SparseFaceFactor::solve(Vector b) const {
  Vector ordered = gather(b, order_);
  factor_.solve(ordered);
  scatter(ordered, order_, b);
  return b;
}

SOUTHWELL_INLINE GradientRun conjugate_gradient_step(Quadratic& model, const Indices& face,
                                                     double target, Index limit,
                                                     const SparseFaceFactor& factor,
                                                     Threads& threads) {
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
  const auto precondition = [&](const Vector& residual) -> Vector {
    return factor.exists() ? factor.solve(residual) : metric.cwiseProduct(residual);
  };
  conjugate_gradients(-gradient, limit, precondition, step);
  const Vector from = gather(model.x, face);
  search_face(model, face, gradient, std::move(sum));
  return {used + 1, gradient.dot(from - gather(model.x, face)) / gained};
}

}  // namespace southwell::detail
