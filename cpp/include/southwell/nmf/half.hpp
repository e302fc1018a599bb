#pragma once

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// The convex problems of one factor, a line of the data each, given the other factor.
class NmfHalf {
 public:
  virtual ~NmfHalf() = default;

  /// At some point: the loss, less `NmfProblem::constant`; and the squares of the steps on single
  /// entries, each under its curvature.
  struct Measures {
    double fit = 0;
    double movement = 0;
  };

  /// `other` must stay as it is while this is in use.
  virtual void face(const Dense& other) = 0;

  /// Sweeps over the components, then measures the outcome if asked to.
  virtual Measures improve(Dense& F, int sweeps, bool measure) const = 0;
  /// False where the movement costs so much that it is left out after sweeps, unless H is fixed.
  virtual bool measures_movement() const { return true; }

  /// What Newton's step on all components of each line at once would gain. Where components are
  /// nearly parallel, as under an offset in the data, that is far more than single entries can.
  virtual double decrement(const Dense& F) const = 0;
  /// Relative to the diagonal: above the rounding of a Gram matrix, which may be singular.
  static constexpr double ridge = 1e-12;

  /// The sweeps that one `face` deserves.
  virtual int sweeps() const = 0;
  /// Of an entry, that extrapolation must leave.
  virtual double least_share() const { return 0; }
};

}  // namespace southwell::detail
