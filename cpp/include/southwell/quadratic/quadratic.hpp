#pragma once

#include <vector>

#include "southwell/penalties/separable.hpp"
#include "southwell/quadratic/hessian.hpp"

namespace southwell::detail {

/// <slope, x - origin> + (x - origin)' H (x - origin) / 2 + penalty(x), at its current point x.
struct Quadratic {
  Hessian& hessian;
  std::vector<ScalarPenalty> penalties;
  Vector origin, slope;
  Vector x = origin;
  Vector image = Vector::Zero(hessian.image_size());  // of x - origin

  Index size() const { return x.size(); }
  /// Of the smooth part.
  double partial(Index j) const { return slope[j] + hessian.read(j, image); }

  void move(Index j, double to) {
    hessian.add(j, to - x[j], image);
    x[j] = to;
  }

  /// Both of those for a few coordinates together.
  Vector partials(const Indices& listed, Threads& threads) const {
    return gather(slope, listed) + hessian.entries(listed, image, threads);
  }
  void move(const Indices& listed, const Vector& to, Threads& threads) {
    const Vector steps = to - gather(x, listed);
    if (!steps.isZero(0)) hessian.add_all(listed, steps, image, threads);
    scatter(to, listed, x);
  }

  /// Minimises exactly along each listed coordinate in turn (Luo and Tseng 1992, eq. 8). Returns
  /// the length of the steps in the norm of H's diagonal.
  double sweep(const Indices& order);

  /// Whether coordinate j is at neither a kink nor a bound.
  bool is_free(Index j) const { return penalties[j].is_smooth_at(x[j]); }

  /// The free coordinates, on which the objective is smooth.
  Indices face() const;

  /// The length, in the norm of H's diagonal, of the exact steps on each coordinate alone from the
  /// origin. It is 0 at a minimiser, and free of the units of x.
  double error_at_origin() const;

  double squared_error_at_origin(Index j) const {
    const double curvature = hessian.diagonal()[j];
    const double step = penalties[j].minimiser(origin[j], slope[j], curvature) - origin[j];
    return std::isfinite(step) ? (curvature + penalties[j].l2) * step * step : 0;
  }

  /// See `Hessian::improve`.
  bool improve_hessian(double& budget, Threads& threads);
};

}  // namespace southwell::detail
