#include "southwell/penalties/total_variation.hpp"

#include <utility>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void TotalVariation::validate() const {
  require(height > 0 && width > 0 && height < (1 << 30) && width < (1 << 30), "shape is ", height,
          " x ", width, "; each side must be at least 1 and below 2^30");
  const double entries =
      static_cast<double>(depth) * static_cast<double>(channels) * static_cast<double>(pixels());
  require(depth > 0 && channels > 0 && entries < 0x1p61, "depth is ", depth, " and channels is ",
          channels, "; each must be at least 1");
  require(weight >= 0 && weight < infinity, "weight is ", weight,
          "; it must be finite and at least 0");
}

SOUTHWELL_INLINE void TotalVariation::add_differences(const Vector& x, double step,
                                                      Vector& field) const {
  const Index n = pixels();
  for (Index top = 0; top < n; top += width) {
    for (Index j = top; j < top + width - 1; ++j) field[j] += step * (x[j + 1] - x[j]);
  }
  for (Index j = 0; j < n - width; ++j) field[n + j] += step * (x[j + width] - x[j]);
}

SOUTHWELL_INLINE Vector TotalVariation::differences(const Vector& x) const {
  Vector field = Vector::Zero(2 * pixels());
  add_differences(x, 1, field);
  return field;
}

SOUTHWELL_INLINE void TotalVariation::add_adjoint(const Vector& field, double step,
                                                  Vector& x) const {
  const Index n = x.size();
  for (Index axis = 0; axis * n < field.size(); ++axis) {
    const Index stride = axis == 0 ? 1 : axis == 1 ? width : pixels();
    x -= step * field.segment(axis * n, n);
    x.tail(n - stride) += step * field.segment(axis * n, n - stride);
  }
}

SOUTHWELL_INLINE double TotalVariation::value(const Vector& x) const {
  using Line = Eigen::Map<const Eigen::ArrayXd>;
  const Index inner = width - 1;
  double sum = 0;
  for (Index line = 0; line < size() / width; ++line) {
    const double* here = &x[line * width];
    const double* below = (line + 1) % height > 0 ? here + width : here;
    const double* behind = (line / height + 1) % depth > 0 ? here + pixels() : here;
    const auto across = Line(here + 1, inner) - Line(here, inner);
    const auto down = Line(below, inner) - Line(here, inner);
    const auto back = Line(behind, inner) - Line(here, inner);
    const double last_down = below[inner] - here[inner], last_back = behind[inner] - here[inner];
    sum += isotropic ? (across.square() + down.square() + back.square()).sqrt().sum() +
                           std::sqrt(square(last_down) + square(last_back))
                     : (across.abs() + down.abs() + back.abs()).sum() + std::abs(last_down) +
                           std::abs(last_back);
  }
  return weight * sum;
}

SOUTHWELL_INLINE double TotalVariation::dual_norm(const Vector& field) const {
  return isotropic ? lengths(field).maxCoeff() : field.cwiseAbs().maxCoeff();
}

SOUTHWELL_INLINE void TotalVariation::project(Vector& field) const {
  const TotalVariation copy = *this;  // which the stores cannot alias, so the loops vectorise
  double* __restrict across = field.data(), * __restrict down = across + pixels();
  if (copy.isotropic) {
    for (Index j = 0; j < copy.pixels(); ++j) copy.project(across[j], down[j]);
  } else {
    field = field.cwiseMax(-copy.weight).cwiseMin(copy.weight);
  }
}

SOUTHWELL_INLINE Vector TotalVariation::route(const Vector& image) const {
  Vector field = Vector::Zero(2 * pixels());
  const auto spread = [&](Index lines, Index length, Index between, Index along, double* inner,
                          double* outer) {
    double carried = 0;
    for (Index line = 0; line < lines; ++line) {
      double mean = 0, flow = 0;
      for (Index k = 0; k < length; ++k) mean += image[line * between + k * along];
      mean /= static_cast<double>(length);
      carried += mean;
      for (Index k = 0, j = line * between; k < length; ++k, j += along) {
        flow += image[j] - mean;
        if (k + 1 < length) inner[j] -= flow / 2;
        if (line + 1 < lines) outer[j] -= carried / 2;
      }
    }
  };
  spread(height, width, width, 1, field.data(), &field[pixels()]);
  spread(width, height, 1, width, &field[pixels()], field.data());
  return field;
}

SOUTHWELL_INLINE Vector TotalVariation::lengths(const Vector& field) const {
  return (field.head(pixels()).cwiseAbs2() + field.tail(pixels()).cwiseAbs2()).cwiseSqrt();
}

SOUTHWELL_INLINE void LineProx::operator()(double* x, double* field, Index size, Index stride,
                                           double weight) {
  Knot *first = &knots_[size], *end = first;
  for (Index k = 0; k < size; ++k) {
    const double y = x[k * stride], edge = k > 0 ? weight : 0, floor = k + 1 < size ? -weight : 0;
    Knot low{0, 1, -edge - y}, high{0, 1, edge - y};
    for (; first < end && low.slope * first->place + low.offset <= floor; ++first)
      low.slope += first->slope, low.offset += first->offset;
    for (; first < end && high.slope * end[-1].place + high.offset >= weight; --end)
      high.slope -= end[-1].slope, high.offset -= end[-1].offset;
    limits_[k] = {(floor - low.offset) / low.slope, (weight - high.offset) / high.slope};
    *--first = {limits_[k].lower, low.slope, low.offset + weight};
    *end++ = {limits_[k].upper, -high.slope, weight - high.offset};
  }
  double value = limits_[size - 1].lower, flow = 0;
  for (Index k = size - 1; k > 0; --k) {
    const double earlier = limits_[k - 1].clip(value);
    // At a jump the field is known exactly, so rounding does not build up along the line.
    flow =
        earlier != value ? std::copysign(weight, value - earlier) : flow + (x[k * stride] - value);
    field[(k - 1) * stride] = Interval{-weight, weight}.clip(flow);
    x[k * stride] = std::exchange(value, earlier);
  }
  x[0] = value;
}

}  // namespace southwell::detail
