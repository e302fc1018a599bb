#include "southwell/working_set/incumbent.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void Incumbent::note_point(const Answer& point) {
  const bool is_first = best_.x.size() == 0 || !std::isfinite(best_.objective);
  if (is_first || point.objective + point.rounding <= best_.objective + 2 * best_.rounding)
    best_ = point;
  best_.raise_floor(floor_.at(best_.x, best_.intercept));
}

SOUTHWELL_INLINE void Incumbent::note_proof(Proof proof) {
  if (floor_.offer(proof)) dual_ = std::move(proof.dual);
  nearly_dependent_ = std::move(proof.nearly_dependent);
  unfactored_ = proof.unfactored;
}

SOUTHWELL_INLINE std::string Incumbent::assumptions(const Problem& problem) const {
  if (problem.loss().coupling() == Coupling::classes) return {};  // they are always dependent
  Indices columns = floor_.dependent();
  for (Index j = 0; problem.has_shifts() && j < problem.cols(); ++j) {
    if (problem.norm(j) == 0 && problem.shift(j) != 0 && problem.is_free(j)) columns.push_back(j);
  }
  std::sort(columns.begin(), columns.end());
  return dependence_note(columns);
}

SOUTHWELL_INLINE std::string Incumbent::diagnosis(const Problem& problem,
                                                  const Indices& falling) const {
  if (unfactored_ > 0) return unfactored_note(unfactored_);
  if (!nearly_dependent_.empty() && problem.loss().coupling() != Coupling::classes)
    return collinearity_note(nearly_dependent_);
  constexpr double solved = 1e-9;  // with such a gap, the cause is the `tol` that was asked for
  if (falling.empty() || best_.gap < solved * std::abs(best_.objective)) return {};
  return text("There may be no minimiser: the objective seems to fall for ever along coordinates ",
              list_indices(falling), ", but no ray proves it. Add a penalty or bounds there.");
}

}  // namespace southwell::detail
