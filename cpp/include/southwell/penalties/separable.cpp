#include "southwell/penalties/separable.hpp"

#include <bit>
#include <cstdint>

namespace southwell::detail {

SOUTHWELL_INLINE PerCoordinate::PerCoordinate(double value) : values_(Vector::Constant(1, value)) {}

SOUTHWELL_INLINE PerCoordinate PerCoordinate::scaled(double factor) const {
  PerCoordinate result = *this;
  for (double& value : result.values_) value = value == infinity ? value : value * factor;
  return result;
}

SOUTHWELL_INLINE Indices places_beyond(const Vector& x, const Vector& values,
                                       const PerCoordinate& limits, double share, double margin) {
  constexpr Index chunk = 64;
  Indices places;
  for (Index start = 0; start < x.size(); start += chunk) {
    const double *at = &x[start], *value = &values[start];
    // One bit for each place, since a branch for each could not be foreseen.
    std::uint64_t marks = 0;
    const auto mark = [&](std::uint64_t count, auto limit) {
      for (std::uint64_t k = 0; k < count; ++k) {
        const std::uint64_t outside = std::abs(value[k]) <= limit(k) ? 0 : 1,
                            moved = at[k] == 0 ? 0 : 1;
        marks |= (outside | moved) << k;
      }
    };
    const Index count = std::min(chunk, x.size() - start);
    if (limits.is_uniform()) {
      mark(count, [limit = share * limits[0] - margin](std::uint64_t) { return limit; });
    } else {
      mark(count, [=, limit = &limits.values()[start]](std::uint64_t k) {
        return share * limit[k] - margin;
      });
    }
    for (; marks != 0; marks &= marks - 1) places.push_back(start + std::countr_zero(marks));
  }
  return places;
}

SOUTHWELL_INLINE double SeparablePenalty::value(const VectorView& x) const {
  double sum = 0;
  for (Index j = 0; j < x.size(); ++j) {
    if (x[j] != 0) sum += (*this)[j].value(x[j]);
  }
  return sum;
}

SOUTHWELL_INLINE Vector SeparablePenalty::project(Vector x) const {
  if (is_uniform() && l1[0] < infinity) {
    x = x.cwiseMax(lower[0]).cwiseMin(upper[0]);
    return x;
  }
  for (Index j = 0; j < x.size(); ++j) x[j] = l1[j] == infinity ? 0 : (*this)[j].box.clip(x[j]);
  return x;
}

SOUTHWELL_INLINE SeparablePenalty SeparablePenalty::select(const Indices& indices) const {
  return {l1.select(indices), l2.select(indices), lower.select(indices), upper.select(indices)};
}

SOUTHWELL_INLINE void SeparablePenalty::validate(Index size) const {
  l1.validate("l1", size, [](double v) { return v >= 0; }, "it must be at least 0");
  l2.validate(
      "l2", size, [](double v) { return v >= 0 && v < infinity; },
      "it must be finite and at least 0");
  lower.validate(
      "lower bound", size, [](double v) { return v < infinity; }, "it must be a number or -inf");
  upper.validate(
      "upper bound", size, [](double v) { return v > -infinity; }, "it must be a number or inf");
  for (Index j = 0; j < (is_uniform() ? 1 : size); ++j) {
    require(lower[j] <= upper[j], "bounds: the lower bound ", lower[j], " of ",
            Mention::of("coordinate", j), " is above its upper bound ", upper[j]);
    require(l1[j] < infinity || (*this)[j].box.contains(0), "l1 is infinite on ",
            Mention::of("coordinate", j), ", which pins it to 0, but its bounds exclude 0");
  }
}

}  // namespace southwell::detail
