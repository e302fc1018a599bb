#pragma once

#include <functional>
#include <optional>

#include "southwell/splitting/multiplier_method.hpp"
#include "southwell/splitting/saddle_checker.hpp"
#include "southwell/splitting/settings.hpp"

namespace southwell::detail {

struct PrimalDualResult : Result {
  /// The dual point: an entry for each row of each term. If the status is infeasible, multipliers
  /// that prove it.
  Vector dual;
};

/// Reads a point; the flag marks the one that will be returned.
using Reader = std::function<Reading(const SaddlePoint&, bool)>;

/// The two ways to iterate a primal-dual operator.
class PrimalDualDriver {
 public:
  /// `done` iterations of the run were spent by another method.
  PrimalDualDriver(PrimalDualOperator& T, Reader read, Incumbent& incumbent, Run& run,
                   Index done = 0);

  /// Epochs of block updates. Steps that prove too long are shortened, from the best point so far.
  PrimalDualResult by_blocks(SaddlePoint z, const PrimalDualSettings& settings);

  /// Full updates, reflected and averaged with an anchor (Halpern 1967) that moves whenever the
  /// residual has fallen enough (Lu and Yang 2024). Each move also rebalances the two steps.
  /// Once the updates have cost as much as `newton` would, or can do no more, that gets one try.
  PrimalDualResult with_restarts(SaddlePoint z, MultiplierMethod newton, double newton_cost);

 private:
  /// From the best point. Its steps count as iterations, after the first `k`.
  bool by_multipliers(MultiplierMethod& newton, Index k);

  void rescale(double scale, double balance);
  double distance(const SaddlePoint& a, const SaddlePoint& b) const;

  /// In the norm in which T is nonexpansive.
  double residual(const SaddlePoint& z, const SaddlePoint& next) const;

  /// Half the way, in logarithms, to the balance at which x and s travel equally far.
  double rebalance(const SaddlePoint& from, const SaddlePoint& to);

  /// Returns whether the run is over.
  bool record(Index n_iter, const SaddlePoint& z, bool needs_gap = false);
  PrimalDualResult finish();

  PrimalDualOperator& T_;
  Reader read_;
  Incumbent& incumbent_;
  Run& run_;
  Index done_;
  double safe_;
  double balance_ = 1;
  bool holds_stall_ = false;  // while the method of multipliers is still to be tried
  bool has_stalled_ = false;
  SaddlePoint best_;
  Message note_;
};

/// Without `settings` the method is the restarted one. `present` may restate each reading in the
/// terms of an application.
PrimalDualResult run_primal_dual(const SplitProblem& problem, const Vector& x0,
                                 const std::optional<PrimalDualSettings>& settings, Run& run,
                                 const std::function<void(Reading&)>& present = {}, Index done = 0);

/// Solves a composite problem from `x0`, or from 0 if that is empty.
PrimalDualResult primal_dual(const SplitProblem& problem, const Options& options = {},
                             const Vector& x0 = {},
                             const std::optional<PrimalDualSettings>& settings = {});

}  // namespace southwell::detail
