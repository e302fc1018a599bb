#pragma once

#include <Eigen/SparseCore>

#include "southwell/core/threads.hpp"

namespace southwell::detail {

/// A parallel-beam scan of an image of unit pixels, in the conventions of scikit-image.
///
/// The axis passes through the centre of pixel (height / 2, width / 2), rounded down. With x to the
/// right and y up, detector k sees the line x cos a + y sin a = (k - detectors / 2) spacing.
struct ParallelBeam {
  Index height;
  Index width;
  Vector angles;  // degrees
  Index detectors;
  double spacing = 1;

  void validate() const;
};

/// The length of each ray within each pixel. Row a * detectors + k is detector k at angle a, and
/// the columns are the pixels, row by row.
///
/// These are the lengths of Siddon (1985). They are found pixel by pixel, as a trapezium in the
/// ray's offset, which yields the columns in order. A ray along an edge counts half on each side.
Eigen::SparseMatrix<double> radon_matrix(const ParallelBeam& scan, Threads threads = Threads());

}  // namespace southwell::detail
