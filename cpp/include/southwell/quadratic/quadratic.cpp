#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE double Quadratic::sweep(const Indices& order) {
  const Vector& diagonal = hessian.diagonal();
  double sum = 0;
  for (Index k = 0; k < std::ssize(order); ++k) {
    if (k + 2 < std::ssize(order)) hessian.prefetch(order[k + 2]);
    const Index j = order[k];
    const double to = penalties[j].minimiser(x[j], partial(j), diagonal[j]);
    if (to == x[j] || !std::isfinite(to)) continue;
    sum += (diagonal[j] + penalties[j].l2) * square(to - x[j]);
    move(j, to);
  }
  return std::sqrt(sum);
}

SOUTHWELL_INLINE Indices Quadratic::face() const {
  const Vector& diagonal = hessian.diagonal();
  Indices smooth(size());
  Index count = 0;
  for (Index j = 0; j < size(); ++j) {
    smooth[count] = j;
    count += static_cast<Index>(is_free(j)) & static_cast<Index>(diagonal[j] > 0);
  }
  smooth.resize(count);
  return smooth;
}

SOUTHWELL_INLINE double Quadratic::error_at_origin() const {
  double sum = 0;
  for (Index j = 0; j < size(); ++j) sum += squared_error_at_origin(j);
  return std::sqrt(sum);
}

SOUTHWELL_INLINE bool Quadratic::improve_hessian(double& budget, Threads& threads) {
  if (!hessian.improve(budget, threads)) return false;
  image = hessian.image(all_indices(size()), x - origin, threads);
  return true;
}

}  // namespace southwell::detail
