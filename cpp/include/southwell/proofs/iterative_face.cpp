#include "southwell/proofs/iterative_face.hpp"

#include <algorithm>
#include <optional>

#include "southwell/linalg/conjugate_gradients.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/matrix/stacked.hpp"
#include "southwell/proofs/peeling.hpp"

namespace southwell::detail {

/// The work of the Gram matrix and its factors, in passes for all outputs.
inline double factor_passes(const Matrix& B, Index outputs) {
  constexpr double least = 1e7;  // some milliseconds
  const Index lead = outputs == 1 ? std::ssize(B.disjoint_columns()) : 0,
              width = outputs * B.cols() - lead;
  const double products =
      lead > 0 ? cost::blocked * static_cast<double>(lead) : B.gram_entry_cost() / 2;
  const double work =
      products * square(static_cast<double>(width)) + 3 * Cholesky::append_cost(0, width);
  const double pass =
      (outputs > 1 ? cost::blocked * static_cast<double>(outputs) : 1) * B.pass_cost();
  return work > least ? work / pass : 0;
}

inline Vector inverse_squares(const Matrix& B, const Vector& weights, Threads& threads) {
  return B.moments(weights, threads).squares.unaryExpr([](double s) { return s > 0 ? 1 / s : 0; });
}

SOUTHWELL_INLINE bool IterativeFace::may_serve(const Problem& problem, const Face& face) {
  constexpr Index least_sparse = 100, least_dense = 3000, least_per_output = 8;
  const Index size = std::ssize(face.members), outputs = problem.loss().outputs();
  if (outputs > 1) return size >= least_per_output * outputs;
  return size >= least_dense || (size >= least_sparse && !is_mostly_filled(*problem.design()));
}

SOUTHWELL_INLINE std::unique_ptr<IterativeFace> IterativeFace::solve(
    const Problem& problem, LocalFaceRows& rows, const Vector& x, double intercept,
    const Face& face, const RowMetric& metric, double gap, bool is_needed, Threads& threads) {
  const Index outputs = problem.loss().outputs();
  const std::vector<Indices> places = by_output(problem, face.members);
  if (places.empty()) return nullptr;

  const Index width = problem.design()->cols();
  Indices listed;
  std::vector<StackedMatrix::Origin> origins;
  for (const Index k : places[0]) {
    origins.push_back({0, face.members[k] < width ? std::ssize(listed) : StackedMatrix::ones});
    if (face.members[k] < width) listed.push_back(face.members[k]);
  }
  const MatrixPtr B = std::make_shared<StackedMatrix>(problem.design()->select(listed, {}, threads),
                                                      1, std::move(origins));
  constexpr Index least_peeled = 1000;  // fewer columns have one cheap factor for all outputs
  constexpr Index most_per_row = 30;    // beyond it no row is left with one new column
  const bool peels = (outputs == 1 || B->cols() >= least_peeled) && !is_mostly_filled(*B) &&
                     stored_entries(*B) <= most_per_row * B->rows();
  // The passes that conjugate gradients take to the one goal and to the other.
  constexpr double to_correct = 40, to_refine = 400;
  const double passes = is_needed ? infinity : factor_passes(*B, outputs);
  const bool corrects = (peels || outputs > 1) && passes > to_correct,
             refines = outputs == 1 && passes > to_refine;
  if (!corrects && !refines) return nullptr;

  auto found = std::make_unique<IterativeFace>(problem, rows, x, intercept, face, metric);
  const auto [all_weights, all_counted] = rows.weights(metric);
  const auto each = problem.loss().by_output(all_weights);
  const Vector least = each.rowwise().minCoeff(), mean = each.rowwise().mean();
  const Vector counted = problem.loss().by_output(all_counted).rowwise().maxCoeff();

  // The radius adds its square to the gap of each row, and itself to the slopes off the face.
  const bool is_whole = std::ssize(face.members) >=
                        (problem.norms().array() > 0).count() + (problem.has_intercept() ? 1 : 0);
  const double affordable = std::sqrt(0.3 * gap / std::sqrt(static_cast<double>(problem.rows())));
  const double target =
      std::max(metric.radius, is_whole ? std::min(affordable, rows.room() / 2) : 0);

  if (const auto correction =
          corrects ? find_correction(B, least, counted, peels, threads) : nullptr) {
    const Vector scales = peels ? inverse_squares(*B, mean, threads) : Vector();
    std::optional<ColumnBasis> shared;
    found->refine(rows, target, *correction, places, [&](const Vector& residual) {
      if (!peels && !shared) shared.emplace(ColumnBasis::of(B, mean, threads));
      Vector out = Vector::Zero(residual.size());
      for (const Indices& members : places) {
        const Vector part = gather(residual, members);
        if (peels) scatter(scales.cwiseProduct(part), members, out);
        if (peels || !shared->is_found()) continue;
        const Combinations& T = shared->combinations();
        scatter(T.expand(shared->solve(T.reduce({&part}))), members, out);
      }
      return out;
    });
  } else if (refines) {
    found->refine(rows, target, *B, least, counted, passes / 2, threads);
  }
  constexpr double tolerable = 100;  // a factor does better, if there is room for one
  found->is_solved_ = found->radius() <= std::max(target, tolerable * metric.radius);
  return found;
}

SOUTHWELL_INLINE std::vector<Indices> IterativeFace::by_output(const Problem& problem,
                                                               const Indices& members) {
  const Index outputs = problem.loss().outputs(), width = problem.design()->cols();
  std::vector<Indices> places(outputs), sources(outputs);
  for (Index k = 0; const Index j : members) {
    const Index output = j < outputs * width ? j / width : j - outputs * width;
    sources[output].push_back(j < outputs * width ? j % width : width);
    places[output].push_back(k++);
  }
  return std::ranges::count(sources, sources[0]) == outputs ? places : std::vector<Indices>();
}

SOUTHWELL_INLINE void IterativeFace::refine(LocalFaceRows& rows, double target,
                                            const Correction& correction,
                                            const std::vector<Indices>& places,
                                            const Preconditioner& precondition) {
  Vector y = Vector::Zero(std::ssize(query().face));
  double before = infinity;
  for (Index pass = 0;; ++pass) {
    const Vector left = move_to(y);
    enclose(correction, places);
    if (radius() <= target || !(radius() < 0.5 * before) || pass == most_passes) return;
    before = radius();
    y += step_for(rows, left, errors(), margin * target / radius(), precondition);
  }
}

SOUTHWELL_INLINE void IterativeFace::refine(LocalFaceRows& rows, double target, const Matrix& B,
                                            const Vector& weights, const Vector& counted,
                                            double budget, Threads& threads) {
  if (((weights.array() == 0) && (counted.array() > 0)).any()) return;
  steps_ = static_cast<Index>(std::min(budget / 2, static_cast<double>(steps_)));
  const Vector scales = inverse_squares(B, weights, threads), zeros = 0 * scales;
  const Preconditioner precondition = diagonal_preconditioner(scales);
  // Later moves count in the radius, so the first takes nearly all.
  const Vector left = move_to(zeros);
  move_to(step_for(rows, left, errors(), 0, precondition));
  enclose(B, weights, counted, threads, [&](RefinedDual& dual) {
    double before = infinity;
    for (Index pass = 0;
         pass < most_passes && dual.radius() > target && dual.radius() < 0.5 * before; ++pass) {
      before = dual.radius();
      const Vector step =
          step_for(rows, dual.residual(), zeros, margin * target / before, precondition);
      dual.move(weights.cwiseProduct(B.multiply(step, threads)));
    }
  });
}

SOUTHWELL_INLINE Vector IterativeFace::step_for(LocalFaceRows& rows, const Vector& residual,
                                                const Vector& errors, double reduction,
                                                const Preconditioner& precondition) {
  constexpr double greatest_reduction = 1e-10;
  // Below the rounding of the slopes, steps would only follow their part in the null space.
  const double noise = errors.dot(precondition(errors)) / 16;
  Vector y = Vector::Zero(residual.size());
  double enough = -1;
  const auto step = [&](const Vector& direction, double norm, Vector& left) {
    if (enough < 0)
      enough = std::max(square(std::max(reduction, greatest_reduction)) * norm, noise);
    if (!(norm > enough)) return false;
    const Vector product = rows.gram_product(query(), direction);
    const double length = norm / direction.dot(product);
    if (!(length > 0 && length < infinity)) return false;
    y -= length * direction;
    left -= length * product;
    --steps_;
    return true;
  };
  conjugate_gradients(residual, steps_, precondition, step);
  return y;
}

}  // namespace southwell::detail
