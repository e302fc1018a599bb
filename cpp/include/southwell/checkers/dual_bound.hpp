#pragma once

#include <string>

#include "southwell/checkers/bound.hpp"

namespace southwell::detail {

/// Stands for the intercept in a list of dependent columns.
inline constexpr Index intercept_column = -1;

/// `columns` is sorted.
Message dependence_note(Indices columns);

Message collinearity_note(const Indices& columns);

Message unfactored_note(Index columns);

/// A bound, and what was learnt on the way to it.
struct DualBound : Bound {
  Vector dual{};         // only on request
  Indices dependent{};   // columns that count as combinations of the others
  Vector null_slopes{};  // for each, a bound on the slope of the objective along its null vector
  Indices nearly_dependent{};  // columns that had to be orthogonalised
  double overshoot = 0;  // of the bound over the objective, as at a point that breaks constraints
  Index unfactored = 0;  // the size of a face that was too large

  /// What is suspected of keeping the gap open, or nothing.
  Message diagnosis() const;
};

/// The best lower bound on the optimum that the proofs so far have given.
class BestBound {
 public:
  /// A proof holds its dependent columns' coefficients where they were. Elsewhere it gives up what
  /// their rounding can gain.
  double at(const Vector& x, double intercept) const;
  bool exists() const { return floor_ > -infinity; }
  /// Those of the latest bound that had any.
  const Indices& dependent() const { return dependent_; }

  /// Returns whether it is the best yet.
  bool offer(const Bound& bound);
  bool offer(const DualBound& proof);

 private:
  double floor_ = -infinity;
  Indices dependent_;
  Vector null_slopes_;
};

}  // namespace southwell::detail
