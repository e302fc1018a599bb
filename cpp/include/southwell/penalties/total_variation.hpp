#pragma once

#include <vector>

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// weight |D x|_1 for an image stored row by row, where D takes forward differences.
///
/// A volume lists its slices in turn, and channels come one after another with no differences
/// between them. The fields here are those of one slice, with two entries for each pixel: first all
/// those across, then all those down. Entries that would point out of the image are 0.
struct TotalVariation {
  Index height;
  Index width;
  double weight;
  /// Whether each pixel's differences count by their Euclidean length, rather than one by one.
  bool isotropic = false;
  Index depth = 1;
  Index channels = 1;

  /// Of one slice.
  Index pixels() const { return height * width; }
  Index size() const { return channels * depth * pixels(); }

  void validate() const;

  /// field += step D x.
  void add_differences(const Vector& x, double step, Vector& field) const;
  Vector differences(const Vector& x) const;

  /// x += step D' field. This also takes all slices, with a third part of the field between them.
  void add_adjoint(const Vector& field, double step, Vector& x) const;

  double value(const Vector& x) const;

  /// A field is dual feasible if this is at most `weight`.
  double dual_norm(const Vector& field) const;

  /// Moves one pixel's entries, or all of them, to the nearest feasible ones.
  void project(double& across, double& down) const {
    if (isotropic) {
      const double shrink = weight / std::max(std::sqrt(across * across + down * down), weight);
      across *= shrink;
      down *= shrink;
    } else {
      across = std::min(std::max(across, -weight), weight);
      down = std::min(std::max(down, -weight), weight);
    }
  }

  void project(Vector& field) const;

  /// A field with D' field = image, for an image that sums to 0: the mean of the one that evens out
  /// each row first and the one that evens out each column first.
  Vector route(const Vector& image) const;

 private:
  Vector lengths(const Vector& field) const;
};

/// The exact prox of weight sum |x_{k+1} - x_k| in linear time, by dynamic programming (Johnson
/// 2013). The derivative of the best cost so far is piecewise linear; its knots form a deque.
class LineProx {
 public:
  explicit LineProx(Index longest) : knots_(2 * longest), limits_(longest) {}

  /// Overwrites `size` entries of x, `stride` apart, and those of its dual point `field`.
  void operator()(double* x, double* field, Index size, Index stride, double weight);

 private:
  struct Knot {
    double place, slope, offset;  // the last two are changes, from left to right
  };
  std::vector<Knot> knots_;
  std::vector<Interval> limits_;
};

}  // namespace southwell::detail
