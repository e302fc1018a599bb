#pragma once

#include "southwell/quadratic/group_lengths.hpp"
#include "southwell/quadratic/group_sweep.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"

namespace southwell::detail {

/// Minimises a convex quadratic plus separable penalties and group norms.
///
/// Sweeps by groups decide which are 0, and on large problems `GroupLengths` does what they are
/// slow at. Otherwise the norms that are not 0 are smooth, so Newton steps on them
/// are problems for `QuadraticSolver`. A norm is flat along x, so a step would carry a group that
/// should vanish far through 0. Each group is therefore damped along x, by the radial slope that
/// the last step left over its norm, which is the damping that lands it on 0 (Coleman and Li 1996).
class GroupSolver {
 public:
  /// See `GroupSweep`.
  void reset() { sweeps_.reset(); }
  void renumber(const Indices& kept) { sweeps_.renumber(kept); }

  /// `Quadratic::error_at_origin`, with a group as one coordinate.
  static double error_at_origin(const Quadratic& model, const Groups& groups);

  /// Returns the work done.
  double minimise(Quadratic& model, const Groups& groups, Accuracy accuracy, Run& run);

 private:
  /// A cycle is a few sweeps, which settle the groups that are 0, and then a Newton step. The
  /// caller measures afresh after `most_cycles`.
  static constexpr Index most_cycles = 50, sweeps_per_cycle = 4;
  /// Sweeps that cut the error by this factor in a cycle need no Newton step.
  static constexpr double fast_reduction = 0.2;
  /// Nor do cycles that end on the lengths, while each cuts it by this one.
  static constexpr double slow_reduction = 0.5;
  /// A group's step carries the rounding of its root finder as well.
  static constexpr double resolution_margin = 8;
  /// That root finder visits each member several times.
  static constexpr double member_cost = 10 * cost::visit;
  /// The forcing terms of the inexact Newton step: the norms' model is good only nearby.
  static constexpr double required_reduction = 0.3, wanted_reduction = 0.1;
  /// A Newton step that must be cut further is left to the sweeps.
  static constexpr double shortest_step = 1e-10;
  /// The damping starts near Newton's 0. It stays positive so that no group is flat along x, and
  /// falls gradually since one short step may be chance.
  static constexpr double first_damping = 0.01, least_damping = 1e-10, fastest_decay = 0.1;

  double newton_step(Quadratic& model, const Groups& groups, double wanted, double budget,
                     Run& run);
  void adapt_damping(const Groups& groups, const Vector& from, const Vector& to);

  QuadraticSolver inner_;
  Vector damping_;
  GroupSweep sweeps_;
  GroupLengths lengths_;
  double hessian_budget_ = 0;
};

}  // namespace southwell::detail
