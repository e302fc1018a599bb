#include "southwell/checkers/dual_bound.hpp"

#include <cmath>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Message dependence_note(Indices columns) {
  if (columns.empty()) return {};
  const bool is_plural = columns.size() > 1;
  Message names = std::erase(columns, intercept_column) > 0 ? "the intercept" : "";
  if (!columns.empty()) names += text(names.empty() ? "" : " and ", list_of("column", columns));
  return text(" To rounding, ", names,
              is_plural ? " depend on the others, and count" : " depends on the others, and counts",
              " as exactly dependent.");
}

SOUTHWELL_INLINE Message collinearity_note(const Indices& columns) {
  return text("The suspected cause is that ", list_of("column", columns),
              columns.size() > 1 ? " are" : " is",
              " nearly dependent on the others, so that the coefficients cancel. Centre variables "
              "before taking powers or products, use differences or an orthogonal basis, or add a "
              "penalty.");
}

SOUTHWELL_INLINE Message unfactored_note(Index columns) {
  return text("The answer is not proven: ", columns,
              " columns have a penalty that is missing or lost in rounding, which is too many to "
              "factor. Add a small penalty or bounds.");
}

SOUTHWELL_INLINE Message DualBound::diagnosis() const {
  if (unfactored > 0) return unfactored_note(unfactored);
  return nearly_dependent.empty() ? Message() : collinearity_note(nearly_dependent);
}

SOUTHWELL_INLINE double BestBound::at(const Vector& x, double intercept) const {
  double floor = floor_;
  for (Index k = 0; k < null_slopes_.size(); ++k)
    floor -= null_slopes_[k] *
             std::abs(dependent_[k] == intercept_column ? intercept : x[dependent_[k]]);
  return floor;
}

SOUTHWELL_INLINE bool BestBound::offer(const Bound& bound) {
  if (!(bound.floor() > floor_) && !bound.contradicts(floor_)) return false;
  floor_ = bound.floor();
  null_slopes_.resize(0);
  return true;
}

SOUTHWELL_INLINE bool BestBound::offer(const DualBound& proof) {
  if (!offer(static_cast<const Bound&>(proof))) return false;
  if (!proof.dependent.empty()) dependent_ = proof.dependent;
  null_slopes_ = proof.null_slopes;
  return true;
}

}  // namespace southwell::detail
