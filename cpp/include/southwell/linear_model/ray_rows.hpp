#pragma once

#include <cstdint>
#include <vector>

#include "southwell/linalg/box_image.hpp"
#include "southwell/linear_model/point.hpp"
#include "southwell/losses/coupled.hpp"

namespace southwell::detail {

/// The two ways in which a convex problem can lack a minimiser.
enum class Recession : std::uint8_t {
  unbounded_below,  // the objective falls at a rate that stays away from 0
  not_attained,     // nothing rises, and the loss of some row falls for ever
};

/// The rates at which the rows' losses change, far along rays in the coordinates of a face. For
/// `not_attained` no row may rise, and one that falls for ever counts as falling at its weight.
BoxImage ray_rows(const Problem& problem, const Indices& face, Recession kind, const Point& point,
                  Threads& threads);

/// The same for a loss that compares rows: by how much each winner outpaces its loser.
BoxImage ray_rows(const Matrix& B, const std::vector<Comparison>& pairs, Threads& threads);

}  // namespace southwell::detail
