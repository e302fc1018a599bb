#pragma once

#include <string>

#include "southwell/core/errors.hpp"
#include "southwell/proofs/verdict.hpp"

namespace southwell::detail {

inline std::string dependence_note(const Indices& columns) {
  if (columns.empty()) return {};
  return text(" To rounding, ", columns.size() > 1 ? "columns " : "column ", list_indices(columns),
              columns.size() > 1 ? " depend on the others, and count"
                                 : " depends on the others, and counts",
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
  Vector dual{};               // only on request
  Indices dependent{};         // columns that count as combinations of the others
  Indices nearly_dependent{};  // columns that had to be orthogonalised
  double overshoot = 0;  // of the bound over the objective, as at a point that breaks constraints
  Index unfactored = 0;  // the size of a face that was too large

  /// What is suspected of keeping the gap open, or nothing.
  std::string diagnosis() const {
    if (unfactored > 0) return unfactored_note(unfactored);
    return nearly_dependent.empty() ? "" : collinearity_note(nearly_dependent);
  }
};

}  // namespace southwell::detail
