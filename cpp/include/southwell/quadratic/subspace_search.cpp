#include "southwell/quadratic/subspace_search.hpp"

#include <utility>

#include "southwell/linalg/cholesky.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double SubspaceSearch::cost(const Quadratic& model) {
  constexpr Index overhead = 30;  // the small solve, as a number of coordinates
  return 2 * depth * static_cast<double>(model.image.size()) +
         2 * cost::visit * static_cast<double>(model.size() + overhead);
}

SOUTHWELL_INLINE void SubspaceSearch::mark(const Quadratic& model) {
  steps_.resize(model.size(), depth);
  images_.resize(model.image.size(), depth);
  steps_.col(count_ % depth) = model.x;
  images_.col(count_ % depth) = model.image;
}

SOUTHWELL_INLINE void SubspaceSearch::search(Quadratic& model) {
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
  Vector row =
      images.transpose() * H.pairing(sweep, swept) + steps.transpose() * ridges.cwiseProduct(sweep);
  gram_.col(newest).head(held) = gram_.row(newest).head(held) = row;
  const Vector displacement = H.pairing(model.x - model.origin, model.image);
  // The images are differences of the whole one, whose rounding would swamp the slopes of moves
  // this small. Steps on that noise would take the image away from x.
  if (!(row[newest] > 16 * epsilon * displacement.dot(model.image))) return forget();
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

SOUTHWELL_INLINE Vector SubspaceSearch::solve(Vector right) const {
  Dense system = gram_.topLeftCorner(right.size(), right.size());
  system.diagonal() *= 1 + gram_ridge;
  Cholesky factor;
  Threads serial;
  if (!factor.append(system, serial)) return {};
  factor.solve(right);
  if (!right.allFinite()) return {};
  return right / std::max((1 / largest_share) * right.lpNorm<Eigen::Infinity>(), 1.0);
}

SOUTHWELL_INLINE Vector SubspaceSearch::hold_within_face(const Quadratic& model, Vector& step,
                                                         Vector& image) {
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

}  // namespace southwell::detail
