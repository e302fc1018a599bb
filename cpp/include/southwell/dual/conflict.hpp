#pragma once

// Whether constraints can be met is a least-squares problem. Its duality gap proves that the
// residual is not 0, and that residual is a certificate in the sense of Farkas.

#include <optional>
#include <utility>

#include "southwell/dual/dual_program.hpp"
#include "southwell/losses/interval_distance.hpp"
#include "southwell/working_set/solver.hpp"

namespace southwell::detail {

/// Solves a problem on the side to nearly all digits, or until `stop` says that it will do.
inline Result solve_aside(const Problem& problem, const Run& run,
                          std::function<bool(const Progress&)> stop = {}) {
  Options options = run.aside(1e-12, 100);
  options.callback = std::move(stop);
  return solve(problem, options);
}

/// Why a program's constraints cannot hold together.
struct Conflict {
  /// The point that comes nearest, and by how much it exceeds each limit.
  Vector nearest, excess;
  /// Weights that combine the constraints into one that no y in the domain satisfies.
  Vector ray;
  /// Whether `nearest` is within the tolerance all the same, as with limits that were rounded.
  bool is_tolerable = false;
  std::string message{};
};

/// The search for a `Conflict`.
class ConflictSearch {
 public:
  ConflictSearch(const DualProgram& program, const Problem& dual, Run& run)
      : program_(program), dual_(dual), run_(run), weights_(program.size()) {
    for (Index j = 0; j < program.size(); ++j) {
      const double unit = dual.norm(j) > 0 ? dual.norm(j) : std::abs(program.limits[j]);
      weights_[j] = unit > 0 && program.limits[j] < infinity ? 1 / square(unit) : 0;
    }
  }

  /// Among all y in the closure of the domain.
  std::optional<Conflict> in_domain() const {
    const Loss& loss = dual_.loss();
    Vector lower = Vector::Zero(loss.size()), upper = lower;
    for (Index i = 0; i < loss.size(); ++i) {
      if (loss.weights()[i] == 0) continue;
      lower[i] = 0 - loss.slopes(i).upper;
      upper[i] = 0 - loss.slopes(i).lower;
    }
    auto found = search(transposed({&program_.given()}, program_.size(), run_.threads),
                        dual_.linear().values(), lower, upper, run_.tol());
    if (found) {
      found->message = text("No solution exists: ", culprits(*found),
                            ". Check their limits, or drop or relax one.");
    }
    return found;
  }

  /// A positive solution exists exactly if some y >= `interior` meets t times the limits, t >= 1.
  std::optional<Conflict> in_interior() const {
    const Index count = program_.interior.size();
    const MatrixPtr limits = view(Dense(-dual_.linear().values().transpose()));
    Vector lower = Vector::Ones(count + 1);
    lower.head(count) = program_.interior;
    auto found =
        search(transposed({program_.E.get(), limits.get()}, program_.size(), run_.threads),
               Vector::Zero(program_.size()), lower, Vector::Constant(count + 1, infinity), 0);
    if (!found || found->is_tolerable) return std::nullopt;
    // Where the limits differ greatly in size, the search can stop at a t that is still too small.
    const Vector heights = dual_.linear().values().cwiseProduct(found->ray);
    if (heights.sum() > 0.5 * heights.lpNorm<1>()) return std::nullopt;
    found->nearest = found->nearest.head(count).eval() / found->nearest[count];
    found->message = text("No solution has all variables above 0: ", culprits(*found),
                          " unless some are 0. Remove those variables.");
    return found;
  }

 private:
  /// Minimises the distance of C y from what the limits allow, over y >= lower and y <= upper.
  std::optional<Conflict> search(const MatrixPtr& C, const Vector& limits, const Vector& lower,
                                 const Vector& upper, double tol) const {
    Vector least = limits;
    least.tail(limits.size() - program_.equalities).setConstant(-infinity);
    const Problem distance(C, std::make_shared<IntervalDistance>(least, limits, weights_),
                           {.lower = lower, .upper = upper}, run_.threads);
    Result nearest = solve_aside(distance, run_);
    const auto is_proven = [&] { return nearest.gap < 0.5 * nearest.objective; };
    if (nearest.success() && !is_proven()) return std::nullopt;
    const MatrixPtr E = transposed({C.get()}, C->cols(), run_.threads);
    if (!is_proven()) nearest = solve_with_slacks(*E, limits, lower, upper);
    if (!is_proven()) return std::nullopt;

    Conflict found{nearest.x.head(C->cols()), {}, Vector(limits.size()), true};
    found.excess = C->multiply(found.nearest, run_.threads) - limits;
    const Vector sizes = term_sizes(*E, found.nearest, run_.threads);
    constexpr double rounding = 1e-13;
    const double allowed = std::max(0.5 * tol, rounding);
    const double blur = rounding * sizes.cwiseProduct(weights_.cwiseSqrt()).maxCoeff();
    for (Index j = 0; j < limits.size(); ++j) {
      double& excess = found.excess[j];
      excess = weights_[j] > 0 ? program_.multiplier_range(j).clip(excess) : 0;
      const double miss = std::abs(excess) - blur * dual_.norm(j),
                   size = sizes[j] + std::abs(limits[j]);
      found.ray[j] = miss > rounding * size || program_.total > 0 ? weights_[j] * excess : 0;
      found.is_tolerable &= miss <= allowed * size;
    }
    if (program_.total > 0)
      found.is_tolerable = found.excess.lpNorm<1>() <= allowed * program_.total;
    return found;
  }

  /// The same with a variable for the slack of each inequality. That problem is larger, but it is
  /// quadratic, so it has an exact finish where Newton's steps stall on the kinks of the distance.
  Result solve_with_slacks(const Matrix& E, const Vector& limits, const Vector& lower,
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
    return solve_aside(distance, run_);
  }

  /// Those that miss by most come first.
  std::string culprits(const Conflict& conflict) const {
    const Vector shares = conflict.ray.cwiseProduct(conflict.excess);
    const double least = 1e-12 * shares.maxCoeff();
    Indices involved;
    for (Index j = 0; j < shares.size(); ++j) {
      if (shares[j] > least) involved.push_back(j);
    }
    if (involved.size() > 10)
      std::stable_sort(involved.begin(), involved.end(),
                       [&](Index i, Index j) { return shares[i] > shares[j]; });
    return list_names(involved, program_.name) +
           (involved.size() == 1 ? " cannot hold" : " cannot hold together");
  }

  const DualProgram& program_;
  const Problem& dual_;
  Run& run_;
  Vector weights_;  // give each constraint unit norm
};

}  // namespace southwell::detail
