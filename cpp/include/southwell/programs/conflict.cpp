#include "southwell/programs/conflict.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "southwell/losses/interval_distance.hpp"
#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/transpose.hpp"
#include "southwell/proofs/witness.hpp"
#include "southwell/working_set/solve.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Result solve_auxiliary(const Problem& problem, const Run& run,
                                        std::function<bool(const Progress&)> stop) {
  Options options = run.auxiliary(1e-12, 100);
  options.callback = std::move(stop);
  return propose(problem, options);
}

SOUTHWELL_INLINE ConflictSearch::ConflictSearch(const DualProgram& program, const Problem& dual,
                                                Run& run)
    : program_(program), dual_(dual), run_(run), weights_(program.size()) {
  for (Index j = 0; j < program.size(); ++j) {
    const double unit = dual.norm(j) > 0 ? dual.norm(j) : std::abs(program.limits[j]);
    weights_[j] = unit > 0 && program.limits[j] < infinity ? 1 / square(unit) : 0;
  }
}

SOUTHWELL_INLINE std::optional<Conflict> ConflictSearch::in_domain() const {
  const Loss& loss = dual_.loss();
  Vector lower = Vector::Zero(loss.size()), upper = lower;
  for (Index i = 0; i < loss.size(); ++i) {
    if (loss.weights()[i] == 0) continue;
    lower[i] = 0 - loss.slopes(i).upper;
    upper[i] = 0 - loss.slopes(i).lower;
  }
  auto found = search(transposed({&program_.given()}, program_.size(), run_.threads),
                      dual_.linear().values(), lower, upper, run_.tol());
  if (found) found->message = conflict_message(culprits(*found), program_.name);
  return found;
}

SOUTHWELL_INLINE std::optional<Conflict> ConflictSearch::in_interior() const {
  const Index count = program_.interior.size();
  const MatrixPtr limits = view(Dense(-dual_.linear().values().transpose()));
  Vector lower = Vector::Ones(count + 1);
  lower.head(count) = program_.interior;
  auto found =
      search(transposed({program_.E.get(), limits.get()}, program_.size(), run_.threads),
             Vector::Zero(program_.size()), lower, Vector::Constant(count + 1, infinity), 0);
  if (!found || found->is_tolerable) return std::nullopt;
  found->nearest = found->nearest.head(count).eval() / found->nearest[count];
  const Indices involved = culprits(*found);
  found->message =
      text("No solution has all variables above 0: ", list_names(involved, program_.name),
           involved.size() == 1 ? " cannot hold" : " cannot hold together",
           " unless some are 0. Remove those variables.");
  return found;
}

SOUTHWELL_INLINE std::optional<Conflict> ConflictSearch::search(const MatrixPtr& C,
                                                                const Vector& limits,
                                                                const Vector& lower,
                                                                const Vector& upper,
                                                                double tol) const {
  Vector least = limits;
  least.tail(limits.size() - program_.equalities).setConstant(-infinity);
  const Problem distance(C, std::make_shared<IntervalDistance>(least, limits, weights_),
                         {.lower = lower, .upper = upper}, run_.threads);
  const Result nearest = solve_auxiliary(distance, run_);
  if (nearest.objective <= square(data_rounding) * sum_of_squares(*C, nearest.x))
    return std::nullopt;
  Separation farkas{{}, {transposed({C.get()}, C->cols(), run_.threads), {}, {}}};
  for (Index j = 0; j < limits.size(); ++j)
    farkas.own.push_back({least[j], program_.limits[j] < infinity ? limits[j] : infinity});
  for (Index i = 0; i < lower.size(); ++i) farkas.image.ranges.push_back({-upper[i], -lower[i]});
  if (auto found = checked(farkas, *C, limits, nearest.x, tol)) return found;
  if (program_.equalities == limits.size()) return std::nullopt;
  const Result other = solve_with_slacks(*farkas.image.M, limits, lower, upper);
  return checked(farkas, *C, limits, other.x.head(C->cols()), tol);
}

SOUTHWELL_INLINE double ConflictSearch::sum_of_squares(const Matrix& C, const Vector& y) const {
  return compensated_multiply(C, y, run_.threads).sizes.cwiseAbs2().dot(weights_);
}

SOUTHWELL_INLINE std::optional<Conflict> ConflictSearch::checked(Separation& farkas,
                                                                 const Matrix& C,
                                                                 const Vector& limits,
                                                                 const Vector& nearest,
                                                                 double tol) const {
  const CompensatedProduct excess = compensated_multiply(C, nearest, run_.threads, -limits);
  Conflict found{nearest, excess.values, Vector(limits.size()), true};
  constexpr double rounding = 1e-13;
  const double allowed = std::max(0.5 * tol, rounding);
  const double noise = rounding * excess.sizes.cwiseProduct(weights_.cwiseSqrt()).maxCoeff();
  for (Index j = 0; j < limits.size(); ++j) {
    found.excess[j] = weights_[j] > 0 ? program_.multiplier_range(j).clip(found.excess[j]) : 0;
    const double miss = std::abs(found.excess[j]) - noise * dual_.norm(j);
    found.ray[j] = miss > 0 || program_.total > 0 ? weights_[j] * found.excess[j] : 0;
    found.is_tolerable &= miss <= allowed * excess.sizes[j];
  }
  if (program_.total > 0) found.is_tolerable = found.excess.lpNorm<1>() <= allowed * program_.total;
  farkas.image.typical = nearest;
  std::optional<Vector> multipliers = find_witness(farkas, found.ray, run_.threads);
  if (!multipliers) return std::nullopt;
  found.ray = std::move(*multipliers);
  return found;
}

SOUTHWELL_INLINE Result ConflictSearch::solve_with_slacks(const Matrix& E, const Vector& limits,
                                                          const Vector& lower,
                                                          const Vector& upper) const {
  const Index first = program_.equalities, count = limits.size() - first;
  Indices counts(limits.size(), 1);
  std::fill_n(counts.begin(), first, 0);
  SparseColumns identity(counts);
  for (Index k = 0; k < count; ++k) identity.add(k, first + k, 1);
  const MatrixPtr slacks = std::move(identity).finish(count);
  Vector least = Vector::Zero(E.rows() + count), most = Vector::Constant(least.size(), infinity);
  least.head(E.rows()) = lower;
  most.head(E.rows()) = upper;
  const Problem distance(transposed({&E, slacks.get()}, limits.size(), run_.threads),
                         std::make_shared<IntervalDistance>(limits, limits, weights_),
                         {.lower = least, .upper = most}, run_.threads);
  return solve_auxiliary(distance, run_);
}

SOUTHWELL_INLINE Indices ConflictSearch::culprits(const Conflict& conflict) const {
  const Vector shares = conflict.ray.cwiseAbs2().cwiseQuotient(weights_.cwiseMax(1e-300));
  const double least = 1e-12 * shares.maxCoeff();
  Indices involved;
  for (Index j = 0; j < shares.size(); ++j) {
    if (shares[j] > least) involved.push_back(j);
  }
  if (involved.size() > 10)
    std::stable_sort(involved.begin(), involved.end(),
                     [&](Index i, Index j) { return shares[i] > shares[j]; });
  return involved;
}

}  // namespace southwell::detail
