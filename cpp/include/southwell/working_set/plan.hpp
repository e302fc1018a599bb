#pragma once

#include <cstdint>

#include "southwell/core/options.hpp"
#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

/// Which parts of the default method serve a problem. They are chosen here alone, by its structure
/// and by counted cost.
struct Plan {
  /// What moves the point until working sets take over.
  enum class Rounds : std::uint8_t { working_sets, newton_cg, row_space };
  Rounds rounds = Rounds::working_sets;

  bool ascends_dual = false;      // before those; see `DualAscent`
  bool shares_hessian = false;    // among the tasks; see `TaskSubproblem`
  bool starts_from_dual = false;  // see `start_from_hinge_dual`
  bool continues = false;         // from a cold start; see `Continuation`
  bool spares_gap = false;        // see `Accuracy::gap`
  bool compresses = false;        // see `Compression`
  bool copies_columns = false;    // of data that are stored by rows

  /// For so many solves on the same data.
  explicit Plan(const Problem& problem, Index solves = 1);
};

/// Whether least squares has a ridge so weak that the residuals of wide data are mostly rounding.
/// They then give no dual point, but the multipliers of the rows do.
bool has_faint_ridge(const Problem& problem);

/// Whether cross-validation should fit on `FoldSums`.
bool suits_fold_sums(const Problem& problem, Index folds);

/// How many paths of so many alphas each should go through `trace_in_lockstep` together, at most:
/// 0 if working sets are better.
Index lockstep_size(const Problem& problem, Index paths, Index alphas, const Options& options);

/// The same for `trace_abreast`.
Index abreast_size(const Problem& problem, Index paths, Index alphas);

/// The weakest kind of penalty that any coefficient has, among the kinds that are smooth.
enum class Ridges : std::uint8_t { not_smooth, some_missing, all };
Ridges ridges_of(const Problem& problem);

/// Smaller ridges and weights cannot be divided by, and the quotients squared.
inline constexpr double least_invertible = 1e-100;

/// Of a Newton step with a factor of the whole Hessian.
double exact_step_cost(const Problem& problem);

/// Without a ridge, fewer rows are likely to be fitted exactly, or separated.
inline bool is_tall(const Problem& problem) { return problem.rows() >= 3 * problem.cols(); }

}  // namespace southwell::detail
