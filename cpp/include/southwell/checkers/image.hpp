#pragma once

#include "southwell/checkers/bound.hpp"
#include "southwell/matrix/matrix.hpp"
#include "southwell/penalties/separable.hpp"
#include "southwell/penalties/total_variation.hpp"

namespace southwell::detail {

/// The bound on |x - image|^2 / 2 + TV(x) from a `field`, which has an entry for each pixel across,
/// then for each down, and in a volume then for each between slices.
///
/// For a field s within the weight, the gap is TV(x) - <s, D x> + |x - image + D's|^2 / 2. Only
/// differences of pixels enter that, so no offset in the image can hide an error.
Bound check_denoising(const Vector& image, const TotalVariation& tv, const Vector& x,
                      const Vector& field);

/// A dual point of a reconstruction: A' rays + D' field must be the multipliers of the bounds.
struct ImageDual {
  Vector rays, field, bounds;
};

/// The checker for |A x - b|^2 / 2 + TV(x) over a box, for one slice.
///
/// What a dual point misses of its equation is not excused. A multiple of A 1, added to the rays,
/// takes up the sum of the misses, and the field carries the rest along any spanning tree, on which
/// no entry changes by more than their l1 norm. The bound is that of the corrected point.
class ReconstructionChecker {
 public:
  /// It refers to its arguments.
  ReconstructionChecker(const Matrix& A, const Vector& b, const TotalVariation& tv,
                        const SeparablePenalty& box, Threads& threads);

  /// A 1, or zeros if that is only rounding; and A' times it.
  Vector flat_image, flat_gradient;

  Bound check(const Vector& x, const ImageDual& dual) const;

 private:
  const Matrix& A_;
  const Vector& b_;
  const TotalVariation& tv_;
  const SeparablePenalty& box_;
  Threads& threads_;
  double flat_spread_ = 0;  // a bound on the l1 norm of A'A 1
};

}  // namespace southwell::detail
