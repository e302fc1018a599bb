#pragma once

#include <vector>

#include "southwell/linalg/box_image.hpp"

namespace southwell::detail {

/// The checker of rays and of Farkas multipliers.
///
/// Either is a vector y that separates two boxes: the support function of `own` along y, plus that
/// of `image` along M y, is negative. Then no p in the one and s in the other have p + M's = 0.
///
/// - For multipliers, s is a point within its bounds, -p the values that the constraints allow, and
///   M' the constraints.
/// - For a ray, s is the slopes of the rows' losses and p those of the penalties, so no dual point
///   is feasible.
struct Separation {
  std::vector<Interval> own;
  BoxImage image;

  bool is_proved_by(const Vector& y, Threads& threads) const {
    Support support;
    for (Index j = 0; j < y.size(); ++j) support.add(own[j], y[j]);
    if (!(support.sum.value() < infinity)) return false;
    image.add_to(support, y, threads);
    return support.is_negative();
  }
};

}  // namespace southwell::detail
