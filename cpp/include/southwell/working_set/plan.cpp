#include "southwell/working_set/plan.hpp"

#include <algorithm>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/linear_model/scaled_design.hpp"
#include "southwell/lockstep/lockstep.hpp"
#include "southwell/losses/squared.hpp"
#include "southwell/losses/squared_hinge.hpp"
#include "southwell/matrix/tiled.hpp"

namespace southwell::detail {

/// Smaller problems are solved to rounding by a factor in about the time of any other start.
inline constexpr double least_smooth_pass = 1e5;

/// The squared norms of the columns, each over its ridge.
inline double trace_over_ridges(const Problem& problem) {
  double trace = 0;
  for (Index j = 0; j < problem.cols(); ++j)
    trace += square(problem.norm(j)) / problem.penalty().l2[j];
  return trace;
}

/// Whether the products of the rows cost less than the passes that they save.
inline bool suits_row_space(const Problem& problem) {
  constexpr double saved_passes = 60;
  const Matrix& A = *problem.design();
  const auto rows = static_cast<double>(A.rows());
  const auto outputs = static_cast<double>(problem.loss().outputs());
  if (as_tiled(A) && A.cols() > A.rows() && has_faint_ridge(problem)) return true;
  return as_tiled(A) && A.cols() >= 3 * A.rows() && A.pass_cost() >= least_smooth_pass &&
         0.5 * cost::blocked * rows <= saved_passes * std::max(1.0, cost::single * 3 * outputs);
}

/// Not if the Gram matrix costs few passes.
inline bool suits_newton_cg(const Problem& problem) {
  constexpr double gram_passes = 25;
  const double pass = problem.matrix().pass_cost();
  return RowCurvature::describes(problem.loss()) && pass >= least_smooth_pass &&
         !problem.matrix().has_cheap_gram() &&
         (!problem.step_policy().is_model_exact || exact_step_cost(problem) > gram_passes * pass);
}

/// Whether each column has one norm and one ridge for all its tasks, or is left out.
inline bool has_like_tasks(const Problem& problem) {
  const Index tasks = problem.loss().outputs();
  if (tasks == 1 || !problem.loss().is_quadratic()) return false;
  for (Index j = 0; j < problem.design()->cols(); ++j) {
    const ScalarPenalty penalty = problem.penalty()[j];
    const Index group = problem.groups().of(j);
    if (!penalty.is_unbounded() || (penalty.l1 > 0 && penalty.l1 < infinity) ||
        (group != Groups::none && problem.groups()[group].size() != tasks))
      return false;
  }
  return true;
}

/// Whether this is a support vector machine with enough columns to separate its rows. Those then
/// crowd on the margin, and cut every Newton step short. In the dual they are plain bounds.
inline bool suits_hinge_dual(const Problem& problem) {
  if (!dynamic_cast<const SquaredHinge*>(&problem.loss())) return false;
  const Index useful = (problem.norms().array() > 0).count();
  const double trace = trace_over_ridges(problem);
  // A strong ridge keeps the rows off the margin, and one too weak loses x in cancellation.
  constexpr double crowded = 3;  // per row; below it, conjugate gradients take few steps
  const double least = suits_newton_cg(problem) ? crowded * static_cast<double>(problem.rows()) : 1;
  return 2 * useful >= problem.rows() && least < trace && trace < 2 / epsilon;
}

/// Sparse rows are nearly orthogonal if they have columns enough. With fewer it pays only where
/// Newton's steps are cut short. The hardness is a row's curvature over the ridge.
inline bool suits_dual_ascent(const Problem& problem) {
  const Matrix& A = problem.matrix();
  const double curvature = problem.loss().parabolas().curvature;
  if (curvature == 0 || as_tiled(A) || problem.has_shifts() || !suits_newton_cg(problem))
    return false;
  const double hardness = curvature * trace_over_ridges(problem) / static_cast<double>(A.rows());
  // Under a faint ridge, any null space of the columns slows Newton's steps down.
  const double least_width = hardness > 1e3 ? 1 : 1.5;
  const auto width =
      static_cast<double>(A.cols() - A.empty_columns()) / static_cast<double>(A.rows());
  constexpr Index few_rows = 200;  // whose factor costs about ten passes, and ends the dual exactly
  const bool suits = suits_hinge_dual(problem) ? A.rows() > few_rows : width >= least_width;
  return suits && hardness < 1 / epsilon;
}

/// Of some paths that each hold so many numbers.
inline Index paths_that_fit(const Matrix& A, Index paths, double each) {
  constexpr double most_paths = 12, small_memory = 1 << 23;
  const double room = std::max(A.pass_cost(), small_memory) / each;
  return std::min(paths, static_cast<Index>(std::min(room, most_paths)));
}

inline bool suits_compression(const Problem& problem, Index solves) {
  if (problem.is_concave() || !dynamic_cast<const Squared*>(&problem.loss()) ||
      !problem.linear().is_uniform())
    return false;
  const double entries = square(static_cast<double>(problem.cols())),
               pass = problem.matrix().pass_cost();
  const double work =
      0.5 * entries * problem.matrix().gram_entry_cost() + Cholesky::append_cost(0, problem.cols());
  return 2 * entries <= pass && work <= static_cast<double>(solves) * pass;
}

SOUTHWELL_INLINE Plan::Plan(const Problem& problem, Index solves) {
  if (!problem.has_matrix()) return;  // a cluster has the working sets alone
  const Ridges ridges = ridges_of(problem);
  if (ridges == Ridges::all && suits_row_space(problem)) {
    rounds = Rounds::row_space;
  } else if (ridges == Ridges::all || (ridges == Ridges::some_missing && is_tall(problem))) {
    if (suits_newton_cg(problem)) rounds = Rounds::newton_cg;
  }
  shares_hessian = has_like_tasks(problem);
  ascends_dual = ridges == Ridges::all && suits_dual_ascent(problem);
  starts_from_dual = ridges == Ridges::all && !ascends_dual && suits_hinge_dual(problem);
  // It trades pivots for rounds.
  const double width =
      problem.step_policy().interpolating_width * static_cast<double>(problem.rows());
  continues = static_cast<double>(problem.cols()) >= width && problem.linear().is_uniform();
  // A tiny problem goes on to rounding, which costs next to nothing.
  const Loss& loss = problem.loss();
  const bool has_model_dual =
      loss.is_exponential() && loss.has_conjugate() && loss.coupling() != Coupling::rows;
  spares_gap = (has_model_dual || (loss.is_quadratic() && !problem.groups().empty())) &&
               problem.matrix().pass_cost() >= least_smooth_pass;
  compresses = solves > 1 && suits_compression(problem, solves);
  // Otherwise each change of the working set gathers columns, and no pass is screened.
  constexpr Index least_solves = 10, most_entries = Index{1} << 24;
  const Matrix& A = *problem.design();
  copies_columns = !A.has_fast_columns() && solves >= least_solves &&
                   A.rows() * A.cols() <= most_entries && ridges != Ridges::all;
}

SOUTHWELL_INLINE bool has_faint_ridge(const Problem& problem) {
  if (!problem.loss().is_quadratic() || problem.loss().outputs() > 1) return false;
  return trace_over_ridges(problem) > 1e10 * static_cast<double>(problem.rows());
}

SOUTHWELL_INLINE bool suits_fold_sums(const Problem& problem, Index folds) {
  // Their stand-in has two rows for each column, and all sums should be smaller than the data.
  const Index rows = problem.rows(), cols = problem.cols();
  return dynamic_cast<const Squared*>(&problem.loss()) != nullptr && as_tiled(*problem.design()) &&
         rows >= std::max(folds, Index{20}) * cols && cols <= 1000 && rows * cols >= 100'000;
}

SOUTHWELL_INLINE Index lockstep_size(const Problem& problem, Index paths, Index alphas,
                                     const Options& options) {
  constexpr double least_tol = 1e-9;  // below it, plain sums over many rows prove nothing
  const Loss& loss = problem.loss();
  const bool has_kinks = loss.parabolas().centres && loss.has_flat_parts();
  const bool applies =
      problem.has_matrix() && !problem.is_concave() && problem.linear().is_uniform() &&
      (loss.is_self_concordant() || (has_kinks && problem.free_coordinates().empty()));
  if (!applies || options.tol < least_tol ||
      options.max_iter.value_or(most_attempts) < most_attempts)
    return 0;
  const Matrix& A = *problem.design();
  // With fewer rows to a column, the folds differ too much in their curvature.
  if (A.pass_cost() < least_smooth_pass || A.rows() < 10 * A.cols()) return 0;
  // Each path holds a Hessian, its factor and a part of the next.
  const double entries = square(static_cast<double>(problem.cols()));
  const Index together = paths_that_fit(A, paths, 3 * entries);
  // Working sets take some four passes for each point, and a path takes some six anchors.
  const double saved = 4 * static_cast<double>(together * alphas) * problem.matrix().pass_cost();
  const bool pays = together * alphas >= 20 && 3 * entries <= evaluation_cost(problem) &&
                    6 * row_hessian_cost(problem, A.rows()) <= saved;
  return pays ? together : 0;
}

SOUTHWELL_INLINE Index abreast_size(const Problem& problem, Index paths, Index alphas) {
  constexpr double least_pass = 2e6;  // smaller data stay in the cache
  const Matrix& A = problem.matrix();
  // With fewer columns, the working sets take most of the time.
  if (!as_tiled(A) || A.pass_cost() < least_pass || A.cols() < 10 * A.rows() || alphas < 10 ||
      ridges_of(problem) != Ridges::not_smooth)
    return 0;
  // Each path holds a Gram matrix and a factor, and some vectors over the columns.
  const auto rows = static_cast<double>(A.rows()), cols = static_cast<double>(A.cols());
  return paths_that_fit(A, paths, 2 * rows * rows + 12 * cols);
}

SOUTHWELL_INLINE Ridges ridges_of(const Problem& problem) {
  if (!problem.groups().empty() || !problem.linear().is_uniform() ||
      !problem.loss().has_conjugate())
    return Ridges::not_smooth;
  Ridges found = Ridges::all;
  for (Index j = 0; j < (problem.penalty().is_uniform() ? 1 : problem.design()->cols()); ++j) {
    const ScalarPenalty penalty = problem.penalty()[j];
    if (penalty.l1 > 0 || !penalty.is_unbounded()) return Ridges::not_smooth;
    if (penalty.l2 <= least_invertible) found = Ridges::some_missing;
  }
  return found;
}

SOUTHWELL_INLINE double exact_step_cost(const Problem& problem) {
  const Matrix& A = problem.matrix();
  const Index size = std::min(A.cols(), Index{1} << 20);
  return 0.5 * square(static_cast<double>(size)) * A.gram_entry_cost() +
         Cholesky::append_cost(0, size) + 3 * A.pass_cost();
}

}  // namespace southwell::detail
