#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <span>
#include <vector>

#include "southwell/core/config.hpp"

namespace southwell::detail {

// Data may be float or double; iterates and sums are always double, so that a gap is as true for
// one as for the other.
using Index = Eigen::Index;
using Coordinates = std::span<const Index>;
using Indices = std::vector<Index>;
using Vector = Eigen::VectorXd;
using Dense = Eigen::MatrixXd;
using VectorRef = Eigen::Ref<Vector>;
using VectorView = Eigen::Ref<const Vector>;

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();

struct Interval {
  double lower = -infinity;
  double upper = infinity;

  double clip(double x) const { return std::min(std::max(x, lower), upper); }
  bool contains(double x) const { return lower <= x && x <= upper; }
  bool surrounds(double x) const { return lower < x && x < upper; }
};

inline double square(double x) { return x * x; }

/// 0, 1, ..., count - 1.
inline Indices all_indices(Index count) {
  Indices indices(count);
  std::iota(indices.begin(), indices.end(), Index{0});
  return indices;
}

/// v[indices]. Eigen's indexed views copy the index list on every use.
inline Vector gather(const VectorView& v, Coordinates indices) {
  Vector picked(std::ssize(indices));
  for (Index k = 0; k < picked.size(); ++k) picked[k] = v[indices[k]];
  return picked;
}

inline Indices nonzero_places(const Vector& v) {
  Indices places;
  for (Index j = 0; j < v.size(); ++j) {
    if (v[j] != 0) places.push_back(j);
  }
  return places;
}

/// v[indices] = values.
inline void scatter(const VectorView& values, Coordinates indices, VectorRef v) {
  for (Index k = 0; k < values.size(); ++k) v[indices[k]] = values[k];
}

/// Strategies are chosen by counted work, never by the clock, so that runs repeat. The unit is one
/// multiply-add streamed from a dense vector.
namespace cost {
inline constexpr double blocked = 0.1;    // a multiply-add inside a matrix-matrix product
inline constexpr double single = 0.05;    // the same in single precision
inline constexpr double sparse = 3;       // a stored entry of a sparse column
inline constexpr double compensated = 6;  // a term of a compensated sum
inline constexpr double visit = 30;       // reaching one column or coordinate
inline constexpr double loss = 25;        // one row of a loss with exp and log
}  // namespace cost

}  // namespace southwell::detail
