#pragma once

#include <optional>
#include <vector>

#include "southwell/validation/held_out.hpp"

namespace southwell::detail {

/// The cross products of tall least-squares data, on both sides of each fold. They cost one pass in
/// all, and stand in for the rows as long as their rounding is small beside `tol`.
class FoldSums {
 public:
  /// Empty unless the problem is of that kind.
  static std::optional<FoldSums> of(const Problem& problem, const std::vector<Fold>& folds,
                                    Threads& threads);

  /// A few rows with the means and covariances of the fitted ones.
  struct StandIn {
    Problem problem;
    Vector spreads;  // see `rounding`
    double error;
  };
  /// For fold k, or for all rows if k is the number of folds. Empty if there is no factor.
  std::optional<StandIn> stand_in(const Problem& problem, Index k, Threads& threads) const;

  /// The likely error of a mean square at a point. `spreads` has the root mean square of each
  /// column and of y, about their shifts, and `error` is that of each cross product over those.
  static double rounding(const Vector& spreads, double error, const PathPoint& point);

  /// The mean squared error of each point on the test rows of fold k. Empty unless all are good to
  /// `tol`.
  Vector errors(Index k, std::span<const PathPoint> points, double tol) const;

 private:
  /// Of [A, y, 1] less the shifts, over the total weight.
  static Dense means(const Dense& sums) { return sums / sums(sums.size() - 1); }
  Dense train_sums(Index k) const;

  Vector shifts_;  // of the columns and of y
  double error_ = 0;
  std::vector<Dense> tests_;
  std::vector<Dense> trains_;  // and last those of all rows; empty if the folds are a partition
};

}  // namespace southwell::detail
