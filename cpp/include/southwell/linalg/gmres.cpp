#include "southwell/linalg/gmres.hpp"

#include <vector>

namespace southwell::detail {

SOUTHWELL_INLINE double gmres(Vector& x, const Vector& residual, const Vector& weights,
                              Index most_steps, const LinearMap& multiply,
                              const LinearMap& invert) {
  constexpr double stagnant = 0.9;
  constexpr Index patience = 3;
  std::vector<Vector> basis{weights.cwiseProduct(residual)}, steps;
  const double first = basis[0].norm();
  if (!(first > 1 && first < infinity)) return first;
  basis[0] /= first;
  // Rotations keep the Hessenberg matrix triangular, and `left` is the residual in their basis.
  Dense R(most_steps + 1, most_steps), rotations(2, most_steps);
  Vector left = first * Vector::Unit(most_steps + 1, 0);
  Index count = 0;
  for (Index idle = 0; count < most_steps && std::abs(left[count]) > 1 && idle < patience;
       ++count) {
    steps.push_back(invert(basis[count].cwiseQuotient(weights)));
    Vector next = weights.cwiseProduct(multiply(steps[count]));
    auto column = R.col(count);
    for (Index k = 0; k <= count; ++k) next -= (column[k] = basis[k].dot(next)) * basis[k];
    const double norm = column[count + 1] = next.norm();
    const auto rotate = [&](auto& v, Index k) {
      const double c = rotations(0, k), s = rotations(1, k), top = c * v[k] + s * v[k + 1];
      v[k + 1] = c * v[k + 1] - s * v[k];
      v[k] = top;
    };
    for (Index k = 0; k < count; ++k) rotate(column, k);
    const double pivot = std::hypot(column[count], norm);
    if (!(pivot > 0 && pivot < infinity)) break;
    rotations.col(count) << column[count] / pivot, norm / pivot;
    rotate(column, count);
    rotate(left, count);
    idle = norm > stagnant * pivot ? idle + 1 : 0;
    basis.emplace_back(next / norm);
  }
  for (Index k = count - 1; k >= 0; --k) {
    const double share = left[k] / R(k, k);
    left.head(k) -= share * R.col(k).head(k);
    x += share * steps[k];
  }
  return std::abs(left[count]);
}

}  // namespace southwell::detail
