#pragma once

#include <cmath>
#include <string>

#include "southwell/core/errors.hpp"
#include "southwell/proofs/verdict.hpp"

namespace southwell::detail {

/// Stands for the intercept in a list of dependent columns.
inline constexpr Index intercept_column = -1;

/// `columns` is sorted.
inline std::string dependence_note(Indices columns) {
  if (columns.empty()) return {};
  const bool is_plural = columns.size() > 1;
  std::string names = std::erase(columns, intercept_column) > 0 ? "the intercept" : "";
  if (!columns.empty())
    names += text(names.empty() ? "" : " and ", columns.size() > 1 ? "columns " : "column ",
                  list_indices(columns));
  return text(" To rounding, ", names,
              is_plural ? " depend on the others, and count" : " depends on the others, and counts",
              " as exactly dependent.");
}

inline std::string collinearity_note(const Indices& columns) {
  return text("The suspected cause is that ", columns.size() > 1 ? "columns " : "column ",
              list_indices(columns), columns.size() > 1 ? " are" : " is",
              " nearly dependent on the others, so that the coefficients cancel. Centre variables "
              "before taking powers or products, use differences or an orthogonal basis, or add a "
              "penalty.");
}

inline std::string unfactored_note(Index columns) {
  return text("The answer is not proven: ", columns,
              " columns have a penalty that is missing or lost in rounding, which is too many to "
              "factor. Add a small penalty or bounds.");
}

/// A bound, and what was learnt on the way to it.
struct Proof : Bound {
  Vector dual{};         // only on request
  Indices dependent{};   // columns that count as combinations of the others
  Vector null_slopes{};  // for each, a bound on the slope of the objective along its null vector
  Indices nearly_dependent{};  // columns that had to be orthogonalised
  double overshoot = 0;  // of the bound over the objective, as at a point that breaks constraints
  Index unfactored = 0;  // the size of a face that was too large

  /// What is suspected of keeping the gap open, or nothing.
  std::string diagnosis() const {
    if (unfactored > 0) return unfactored_note(unfactored);
    return nearly_dependent.empty() ? "" : collinearity_note(nearly_dependent);
  }
};

/// The best lower bound on the optimum that the proofs so far have given.
class BestBound {
 public:
  /// A proof holds its dependent columns' coefficients where they were. Elsewhere it gives up what
  /// their rounding can gain.
  double at(const Vector& x, double intercept) const {
    double floor = floor_;
    for (Index k = 0; k < null_slopes_.size(); ++k)
      floor -= null_slopes_[k] *
               std::abs(dependent_[k] == intercept_column ? intercept : x[dependent_[k]]);
    return floor;
  }
  bool exists() const { return floor_ > -infinity; }
  /// Those of the latest bound that had any.
  const Indices& dependent() const { return dependent_; }

  /// Returns whether it is the best yet.
  bool offer(const Bound& bound) {
    if (!(bound.floor() > floor_) && !bound.contradicts(floor_)) return false;
    floor_ = bound.floor();
    null_slopes_.resize(0);
    return true;
  }
  bool offer(const Proof& proof) {
    if (!offer(static_cast<const Bound&>(proof))) return false;
    if (!proof.dependent.empty()) dependent_ = proof.dependent;
    null_slopes_ = proof.null_slopes;
    return true;
  }

 private:
  double floor_ = -infinity;
  Indices dependent_;
  Vector null_slopes_;
};

}  // namespace southwell::detail
