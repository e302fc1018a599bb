#include "southwell/checkers/image.hpp"

#include <algorithm>
#include <cmath>

#include "southwell/core/rounding.hpp"
#include "southwell/core/support.hpp"
#include "southwell/matrix/compensated.hpp"

namespace southwell::detail {

/// What a gap needs of x and a field s.
struct FieldSums {
  double variation = 0;  // TV(x)
  double pairing = 0;    // <s, D x>
  double length = 0;     // the largest of s at a pixel, in the dual norm
  double error = 0;      // of the first two, over the size of their terms
  Vector divergence;     // D's, each entry within 18 epsilon of `length`

  FieldSums(const TotalVariation& tv, const Vector& x, const Vector& field) {
    using Line = Eigen::ArrayXd;
    const Index width = tv.width, size = x.size(), axes = tv.depth > 1 ? 3 : 2;
    divergence.setZero(size);
    Line steps(width), lengths(width), norms(width);
    for (Index first = 0, line = 0; first < size; first += width, ++line) {
      lengths.setZero();
      norms.setZero();
      for (Index axis = 0; axis < axes; ++axis) {
        const Index next = first + (axis == 0 ? 1 : axis == 1 ? width : tv.pixels());
        const bool is_last = axis == 1 ? (line + 1) % tv.height == 0
                                       : axis == 2 && (line / tv.height + 1) % tv.depth == 0;
        if (is_last) continue;
        const Index count = axis == 0 ? width - 1 : width;
        const auto s = field.segment(axis * size + first, count);
        auto step = steps.head(count);
        step = x.segment(next, count) - x.segment(first, count);
        pairing += s.dot(step.matrix());
        divergence.segment(first, count) -= s;
        divergence.segment(next, count) += s;
        if (tv.isotropic) {
          lengths.head(count) += step.square();
          norms.head(count) += s.array().square();
        } else {
          lengths.head(count) += step.abs();
          norms.head(count) = norms.head(count).max(s.array().abs());
        }
      }
      variation += tv.weight * (tv.isotropic ? lengths.sqrt().sum() : lengths.sum());
      length = std::max(length, tv.isotropic ? std::sqrt(norms.maxCoeff()) : norms.maxCoeff());
    }
    length *= 1 + 4 * epsilon;
    error = sum_error(width + 3 * size / width + 8);
  }

  /// The factor that brings any field within `slack` of s back within the weight.
  double scale(double weight, double slack = 0) const {
    return length + slack > weight ? (1 - epsilon) * weight / (length + slack) : 1;
  }
};

/// The objective |misfit|^2 / 2 + TV(x), where the terms of the misfit have the squared size
/// `squared`.
inline Bound image_objective(const Vector& misfit, const FieldSums& sums, double squared) {
  const double fit = misfit.squaredNorm() / 2;
  return {.objective = fit + sums.variation,
          .rounding = sum_error(misfit.size() + 8) * fit + sums.error * sums.variation,
          .negligible = negligible_objective(0, squared)};
}

SOUTHWELL_INLINE Bound check_denoising(const Vector& image, const TotalVariation& tv,
                                       const Vector& x, const Vector& field) {
  const FieldSums sums(tv, x, field);
  const Vector misfit = x - image;
  Bound bound = image_objective(misfit, sums, image.squaredNorm());
  const double t = sums.scale(tv.weight), root = std::sqrt(static_cast<double>(x.size()));
  const double miss = (1 + sum_error(x.size() + 8)) * (misfit + t * sums.divergence).norm() +
                      epsilon * (misfit.norm() + 24 * root * t * sums.length);
  const double gap =
      sums.variation - t * sums.pairing + sums.error * sums.variation + square(miss) / 2;
  if (gap < infinity) bound.gap = std::max(gap, 0.0) + bound.rounding;
  return bound;
}

SOUTHWELL_INLINE ReconstructionChecker::ReconstructionChecker(const Matrix& A, const Vector& b,
                                                              const TotalVariation& tv,
                                                              const SeparablePenalty& box,
                                                              Threads& threads)
    : A_(A), b_(b), tv_(tv), box_(box), threads_(threads) {
  const CompensatedProduct flat = compensated_multiply(A, Vector::Ones(A.cols()), threads);
  flat_image =
      flat.values.norm() > data_rounding * flat.sizes.norm() ? flat.values : 0 * flat.values;
  const CompensatedProduct back = compensated_multiply_transposed(A, flat_image, threads);
  flat_gradient = back.values;
  flat_spread_ = back.sizes.sum();
}

SOUTHWELL_INLINE Bound ReconstructionChecker::check(const Vector& x, const ImageDual& dual) const {
  const FieldSums sums(tv_, x, dual.field);
  const CompensatedProduct misfit = compensated_multiply(A_, x, threads_, -b_);
  const double off = square(sum_error(x.size() + 1)) * misfit.sizes.norm();
  Bound bound = image_objective(misfit.values, sums, b_.squaredNorm());
  bound.rounding += off * (misfit.values.norm() + off);
  bound.negligible += negligible_objective(tv_.weight * x.lpNorm<1>(), 0);

  const CompensatedProduct slopes = compensated_multiply_transposed(A_, dual.rays, threads_);
  double misses = (slopes.values + sums.divergence - dual.bounds).lpNorm<1>() +
                  2 * epsilon * slopes.values.lpNorm<1>() +
                  24 * epsilon * sums.length * static_cast<double>(x.size()) +
                  square(sum_error(b_.size() + 1)) * slopes.sizes.sum();
  misses *= 2;  // for the rounding of these sums and the next

  // Where A 1 is 0, the misses sum to 0 only without multipliers.
  const double flat = flat_image.norm();
  if (flat == 0 && !dual.bounds.isZero(0)) return bound;
  const double ray_slack = flat > 0 ? misses / flat : 0;
  const double field_slack =
      std::sqrt(2.0) * (misses + (flat > 0 ? ray_slack * flat_spread_ / flat : 0));
  const double t = sums.scale(tv_.weight, field_slack);

  double held = 0;
  for (Index j = 0; j < x.size(); ++j)
    held += Support::term({box_.lower[j] - x[j], box_.upper[j] - x[j]}, -dual.bounds[j]);
  const double miss =
      (misfit.values - t * dual.rays).norm() + epsilon * dual.rays.norm() + off + t * ray_slack;
  const double gap = sums.variation - t * sums.pairing +
                     (sums.error + t * field_slack / tv_.weight) * sums.variation +
                     (1 + sum_error(x.size() + b_.size() + 8)) * (t * held + square(miss) / 2);
  if (gap < infinity) bound.gap = std::max(gap, 0.0) + bound.rounding;
  return bound;
}

}  // namespace southwell::detail
