#pragma once

#include <cmath>
#include <utility>

#include "southwell/penalties/total_variation.hpp"

namespace southwell::detail {

/// Accelerated projected gradients on the dual of denoising (Beck and Teboulle 2009), restarted
/// when a step turns against the momentum (O'Donoghue and Candes 2015).
///
/// A step is one pass over memory. It goes by slabs, the rows of an image or the slices of a
/// volume, and forms the extrapolated field and its image for just two of them at a time. A field
/// lists each slab's entries for one axis after another: across, then down, then between slices.
///
/// The steps may be taken in single precision, since the gap of any field is found in double.
template <int Axes, class Scalar>
class DualSteps {
 public:
  /// It refers to `image`.
  DualSteps(const Vector& image, const TotalVariation& tv)
      : image_(image),
        tv_(tv),
        size_(Axes == 2 ? tv.width : tv.width * tv.height),
        length_(Axes == 2 ? tv.height : tv.depth),
        unit_(std::exp2(std::logb(image.lpNorm<Eigen::Infinity>() + 1e-150))),
        scaled_((image / unit_).template cast<Scalar>()),
        now_(Field::Zero(Axes * image.size())),
        before_(Field::Zero(now_.size())) {}

  /// Goes on from where the other stopped.
  template <class Other>
  explicit DualSteps(DualSteps<Axes, Other>&& other) : DualSteps(other.image_, other.tv_) {
    now_ = std::exchange(other.now_, {}).template cast<Scalar>();
    before_ = std::exchange(other.before_, {}).template cast<Scalar>();
    age_ = other.age_;
  }

  void step() {
    const Scalar momentum = age_ / (age_ + 4);
    turn_.setZero();
    for (Index slab = 0; slab < image_.size() / size_; ++slab) {
      const bool is_last = (slab + 1) % length_ == 0;
      if (slab % length_ == 0) prepare(slab, momentum);
      if (!is_last) prepare(slab + 1, momentum);
      tv_.isotropic ? move<true>(slab, is_last) : move<false>(slab, is_last);
    }
    now_.swap(before_);
    age_ = turn_.sum() > 0 ? 0 : age_ + 1;
  }

  /// The field as the checker takes it, made feasible in double precision.
  void read(Vector& field) const {
    field.resize(Axes * image_.size());
    auto axes = Dense::Map(field.data(), image_.size(), Axes).array();
    Eigen::ArrayXd shrink;
    for (Index first = 0; first < image_.size(); first += size_) {
      auto slab = axes.middleRows(first, size_);
      slab = unit_ *
             now_.segment(Axes * first, Axes * size_).reshaped(size_, Axes).template cast<double>();
      if (tv_.isotropic) {
        shrink = slab.col(0).square();
        for (int axis = 1; axis < Axes; ++axis) shrink += slab.col(axis).square();
        shrink = tv_.weight / shrink.sqrt().max(tv_.weight);
        slab.colwise() *= shrink;
      } else {
        slab = slab.min(tv_.weight).max(-tv_.weight);
      }
    }
  }

 private:
  template <int, class>
  friend class DualSteps;
  using Field = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;
  using Slabs = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

  Scalar* ahead(Index slab) { return &ahead_(tv_.width, slab % 2); }

  /// Entries that point out of the image are 0, so an entry before the first of a line may be read
  /// from the line before, from the axis before, or from the padding.
  void prepare(Index slab, Scalar momentum) {
    Scalar* __restrict y = ahead(slab);
    const Scalar *now = &now_[Axes * slab * size_], *before = &before_[Axes * slab * size_];
    for (Index k = 0; k < Axes * size_; ++k) y[k] = now[k] + momentum * (now[k] - before[k]);
    Scalar* __restrict x = &x_(0, slab % 2);
    const Scalar *image = &scaled_[slab * size_], *outer = y + (Axes - 1) * size_;
    const Scalar* earlier = ahead(slab + 1) + (Axes - 1) * size_;
    const Scalar share = slab % length_ == 0 ? 0 : 1;
    for (Index k = 0; k < size_; ++k)
      x[k] = image[k] + y[k] - y[k - 1] + outer[k] - share * earlier[k];
    if constexpr (Axes == 3) {
      const Scalar* down = y + size_;
      for (Index k = 0; k < size_; ++k) x[k] += down[k];
      for (Index k = tv_.width; k < size_; ++k) x[k] -= down[k - tv_.width];
    }
  }

  template <bool Isotropic>
  void move(Index slab, bool is_last) {
    const Index size = size_, width = tv_.width;
    const Scalar *x = &x_(0, slab % 2), *next = is_last ? x : &x_(0, (slab + 1) % 2);
    Scalar* __restrict rise = rise_.data();
    for (Index k = 0; k < size; ++k) rise[k] = x[k + 1] - x[k];
    for (Index k = width - 1; k < size; k += width) rise[k] = 0;
    for (Index k = 0; Axes == 3 && k < size - width; ++k) rise[size + k] = x[k + width] - x[k];
    project<Isotropic>(size, static_cast<Scalar>(tv_.weight / unit_), ahead(slab), rise, x, next,
                       &now_[Axes * slab * size], &before_[Axes * slab * size], turn_.data());
  }

  /// The step is 1 / |D|^2, and |D|^2 is below 4 for each axis.
  template <bool Isotropic>
  static void project(Index size, Scalar weight, const Scalar* __restrict y,
                      const Scalar* __restrict rise, const Scalar* __restrict x,
                      const Scalar* __restrict next, const Scalar* __restrict now,
                      Scalar* __restrict out, Scalar* __restrict turn) {
    constexpr Scalar step = Scalar{1} / (4 * Axes);
    for (Index k = 0; k < size; ++k) {
      const Index last = (Axes - 1) * size + k;
      Scalar first = y[k] + step * rise[k], outer = y[last] + step * (next[k] - x[k]);
      Scalar middle = Axes == 3 ? y[size + k] + step * rise[size + k] : 0;
      if constexpr (Isotropic) {
        const Scalar squares = first * first + outer * outer + (Axes == 3 ? middle * middle : 0);
        const Scalar shrink = weight / std::max(std::sqrt(squares), weight);
        first *= shrink, outer *= shrink, middle *= shrink;
      } else {
        const auto clip = [weight](Scalar v) { return std::min(std::max(v, -weight), weight); };
        first = clip(first), outer = clip(outer), middle = clip(middle);
      }
      Scalar sum = (y[k] - first) * (first - now[k]) + (y[last] - outer) * (outer - now[last]);
      if constexpr (Axes == 3) {
        sum += (y[size + k] - middle) * (middle - now[size + k]);
        out[size + k] = middle;
      }
      out[k] = first;
      out[last] = outer;
      turn[k] += sum;
    }
  }

  const Vector& image_;
  TotalVariation tv_;
  Index size_, length_;  // of a slab, and the slabs in a channel
  double unit_;          // of all that follows: a power of 2
  Field scaled_, now_, before_;
  Slabs ahead_ = Slabs::Zero(tv_.width + Axes * size_, 2);
  Slabs x_ = Slabs::Zero(size_ + tv_.width, 2);
  Slabs rise_ = Slabs::Zero(size_, Axes - 1);
  Field turn_ = Field(size_);  // (ahead - next)'(next - now), by place in a slab
  Scalar age_ = 0;
};

}  // namespace southwell::detail
