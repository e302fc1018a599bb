#include "southwell/proofs/face_system.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE FaceSystem::FaceSystem(const Problem& problem, FaceRows& rows, const Vector& x,
                                        double intercept, const Face& face, const RowMetric& metric,
                                        Threads& threads, double most_combinations)
    : FaceDual(problem, rows, x, intercept, face, metric),
      problem_(problem),
      basis_(change_basis(threads, most_combinations)) {
  constexpr Index most_passes = 8;
  if (!basis_.is_found()) return;
  const Vector gradient = move_to(Vector::Zero(std::ssize(face.members)));
  Vector residual = gradient;
  double before = infinity;
  for (Index pass = 0; pass < most_passes; ++pass) {
    const double left = basis_.inverse_norm(residual), noise = basis_.inverse_norm(errors());
    if (left <= noise || !(left + noise < 0.5 * before)) break;
    before = left + noise;
    residual = move_to(query().y - basis_.solve(residual));
  }
  decrement_ = -0.5 * gradient.dot(query().y);
  enclose(basis_);
}

SOUTHWELL_INLINE Indices FaceSystem::nearly_dependent() const {
  Indices columns;
  for (const Index k : basis_.nearly_dependent()) {
    if (query().face[k] < problem_.cols()) columns.push_back(query().face[k]);
  }
  std::sort(columns.begin(), columns.end());
  return columns;
}

SOUTHWELL_INLINE Vector FaceSystem::parts_of(Vector combination) const {
  for (Index k = 0; const Index j : query().face)
    combination[k++] *= j < problem_.cols() ? problem_.norm(j) + std::abs(problem_.shift(j)) : 0;
  return combination.cwiseAbs();
}

}  // namespace southwell::detail
