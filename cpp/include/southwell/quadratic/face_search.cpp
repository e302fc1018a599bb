#include "southwell/quadratic/face_search.hpp"

#include <utility>
#include <vector>

namespace southwell::detail {

SOUTHWELL_INLINE Vector face_gradient(const Quadratic& model, const Indices& face,
                                      Threads& threads) {
  Vector gradient = model.hessian.entries(face, model.image, threads);
  for (Index k = 0; k < gradient.size(); ++k) {
    const Index j = face[k];
    gradient[k] += model.slope[j] + model.penalties[j].derivative(model.x[j]);
  }
  return gradient;
}

SOUTHWELL_INLINE Indices search_face(Quadratic& model, const Indices& face, const Vector& gradient,
                                     FaceDirection direction) {
  Vector &step = direction.step, &image = direction.image;
  const Hessian& H = model.hessian;
  Vector spread = Vector::Zero(model.size());
  scatter(step, face, spread);
  double slope = gradient.dot(step), curvature = H.pairing(spread, image).dot(image);
  std::vector<std::pair<double, Index>> stops;
  stops.reserve(face.size());
  const auto end_of = [&](Index k) {
    const Interval piece = model.penalties[face[k]].smooth_piece(model.x[face[k]]);
    return step[k] > 0 ? piece.upper : piece.lower;
  };
  for (Index k = 0; k < step.size(); ++k) {
    curvature += model.penalties[face[k]].l2 * square(step[k]);
    const double room = end_of(k) - model.x[face[k]];
    if (step[k] != 0 && std::abs(room) <= std::abs(step[k])) stops.emplace_back(room / step[k], k);
  }
  if (!(slope < 0 && curvature < infinity)) return {};

  Indices stopped;
  double t = 0;
  // The search often ends at the first stop, so the rest are sorted only then.
  for (auto next = stops.begin(); next != stops.end(); ++next) {
    if (next == stops.begin()) std::iter_swap(next, std::min_element(next, stops.end()));
    if (next - stops.begin() == 1) std::sort(next, stops.end());
    const auto [time, k] = *next;
    if (slope + curvature * (time - t) > 0) break;
    slope += curvature * (time - t);
    t = time;
    const Index j = face[k];
    const ScalarPenalty& penalty = model.penalties[j];
    const double product = H.read(j, image), own = penalty.l2 * step[k];  // (H + l2) step, at j
    slope -= step[k] * (model.partial(j) + penalty.derivative(model.x[j]) + t * (product + own));
    curvature -= step[k] * (2 * product + own - H.diagonal()[j] * step[k]);
    H.add(j, -step[k], image);
    model.move(j, end_of(k));
    step[k] = 0;
    stopped.push_back(k);
    if (slope >= 0) break;
  }
  if (slope < 0) t = curvature > 0 ? std::min(t - slope / curvature, 1.0) : 1;

  model.image += t * image;
  for (Index k = 0; k < step.size(); ++k) {
    double& x = model.x[face[k]];
    x = model.penalties[face[k]].smooth_piece(x).clip(x + t * step[k]);
  }
  std::sort(stopped.begin(), stopped.end());
  return stopped;
}

}  // namespace southwell::detail
