#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "southwell/core/result.hpp"
#include "southwell/proofs/ray.hpp"

namespace southwell::detail {

// Guesses at a ray along which the objective falls for ever. None is trusted: `RayCheck` decides.

using AuxiliarySolver = std::function<Result(const Problem&)>;

/// The intercept if it alone is a ray, or else the sum of the free coordinates that are.
std::optional<RayCandidate> axis_candidate(const Problem& problem, const Indices& unpenalised,
                                           Threads& threads);

/// The part of a step on a restriction that could go on for ever, if the rows nearly allow it. If
/// the step `gained_little`, a long one is suspect even when it is far from clean.
std::optional<RayCandidate> step_candidate(const Problem& problem, const Restriction& restriction,
                                           RayCandidate ray, bool gained_little, Threads& threads);

/// For a loss that couples the rows: the coefficients that have grown so large that rows have
/// faded. First those that are rays by themselves, then all together.
std::vector<RayCandidate> large_candidates(const Problem& problem, const Indices& unpenalised,
                                           const Point& point, Threads& threads);

/// Seeks by least squares directions of the `unpenalised` coordinates that move the spent rows on
/// and no others, until one is accepted. A row with a residual lies on no such ray, by Farkas'
/// lemma, so the next try drops it.
void spent_row_candidates(const Problem& problem, const Indices& unpenalised, const Point& point,
                          const AuxiliarySolver& solve,
                          const std::function<bool(const RayCandidate&)>& accepts,
                          Threads& threads);

/// A linear term falls for ever exactly if no slopes of the loss and the penalties balance it. This
/// seeks such slopes by least squares, whose residual is otherwise a ray.
std::optional<RayCandidate> linear_term_candidate(const Problem& problem,
                                                  const AuxiliarySolver& solve, Threads& threads);

}  // namespace southwell::detail
