#include "southwell/programs/dual_solver.hpp"

#include <utility>

#include "southwell/linalg/column_basis.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Index DualSolver::default_max_iter(DualMethod method) {
  return method == DualMethod::cyclic ? 100'000 : 1000;
}

SOUTHWELL_INLINE DualSolver::DualSolver(const DualProgram& program, DualMethod method, Run& run)
    : program_(program),
      cyclic_(method == DualMethod::cyclic),
      run_(run),
      dual_(program.dual(program.reachable.size() > 0 ? program.reachable : program.limits,
                         run.threads)),
      point_(first_point()),
      subproblem_(dual_, point_),
      least_norm_(point_.fit.gradient.stableNorm()) {
  for (Index j = 0; j < program.size(); ++j) {
    if (program.limits[j] != 0)
      least_norm_ = std::min(least_norm_, std::abs(program.limits[j]) / dual_.norm(j));
  }
}

SOUTHWELL_INLINE std::optional<DualResult> DualSolver::attempt(Index& n_iter) {
  constexpr Index patience = 8;  // rounds that do not halve the error
  for (;; ++n_iter) {
    const Answer now = measure();
    const bool is_slow = is_receding_ || now.gap == infinity || stall_.slow() >= patience;
    if (!incumbent_.is_solved(now) && (is_slow || is_at_rounding(now))) return std::nullopt;
    incumbent_.offer(now);
    if (incumbent_.record(n_iter)) return program_result(incumbent_, run_.tol());
    run_.threads.attempt([&] { improve(now, n_iter == 0); });
  }
}

SOUTHWELL_INLINE DualResult DualSolver::solve(Index n_iter) {
  for (;; ++n_iter) {
    Answer now = measure();
    const bool is_open = !incumbent_.is_solved(now) && !is_at_rounding(now);
    if (is_open && program_.refute && n_iter > 0 && (!cyclic_ || n_iter % 16 == 0)) {
      if (const auto message = program_.refute(point_.x))
        return refuse({std::move(now.x), {}, point_.x, false, *message}, n_iter);
    }
    if (is_open && !searched_ && is_in_trouble(now)) {
      std::optional<DualResult> refused;
      run_.threads.attempt([&] { refused = find_conflict(n_iter); });
      if (refused) return std::move(*refused);
      now = measure();
    }
    const bool has_stalled = is_at_rounding(now) || stall_.has_stalled(cyclic_ ? 200 : 8);
    if (has_stalled && program_.recover && !incumbent_.is_solved(now))
      run_.threads.attempt([&] { polish(now); });
    if (now.gap == infinity) incumbent_.fail();
    incumbent_.offer(now);
    if (incumbent_.record(n_iter, has_stalled)) return program_result(incumbent_, run_.tol());
    if (cyclic_) {
      sweep_(dual_, point_, 4 * epsilon, run_);
    } else {
      run_.threads.attempt([&] { improve(now, n_iter == 0); });
    }
  }
}

SOUTHWELL_INLINE std::optional<DualResult> DualSolver::find_conflict(Index n_iter) {
  searched_ = true;
  const ConflictSearch search(program_, dual_, run_);
  std::optional<Conflict> conflict = search.in_domain();
  if (conflict && conflict->is_tolerable) {
    const Vector& limits = program_.reachable.size() > 0 ? program_.reachable : program_.limits;
    dual_ = program_.dual(limits + conflict->excess, run_.threads);
    conflict.reset();
    restart();
  }
  if (!conflict && program_.needs_interior()) conflict = search.in_interior();
  if (!conflict) return std::nullopt;
  if (program_.refute)
    conflict->message = program_.refute(conflict->ray).value_or(conflict->message);
  return refuse(std::move(*conflict), n_iter);
}

SOUTHWELL_INLINE DualResult DualSolver::refuse(Conflict conflict, Index n_iter) {
  Vector x = std::move(conflict.nearest);
  Vector off = program_.given().multiply_transposed(x, run_.threads) - program_.limits;
  for (Index j = 0; j < off.size(); ++j)
    off[j] = std::abs(program_.multiplier_range(j).clip(off[j]));
  run_.log(n_iter, {.objective = infinity}, x, 0);
  return refusal(run_, std::move(x), std::move(conflict.ray),
                 program_.total > 0 ? off.sum() / program_.total : off.maxCoeff(),
                 conflict.message);
}

SOUTHWELL_INLINE Iterate DualSolver::first_point() const {
  Start start;
  if (program_.start.size() > 0) start.x = program_.start;
  return {dual_, start, run_.threads};
}

SOUTHWELL_INLINE void DualSolver::restart() {
  point_ = first_point();
  stall_ = {};
}

SOUTHWELL_INLINE Answer DualSolver::measure() {
  Answer now = check(point_);
  run_.counts.derivatives += program_.size();
  stall_.note(point_.fit.value + dual_.linear().values().dot(point_.x), now.rounding,
              distance(now));
  return now;
}

SOUTHWELL_INLINE double DualSolver::distance(const Answer& now) const {
  if (program_.total > 0 || now.gap == 0 || now.gap == infinity) return now.infeasibility;
  return std::max(now.infeasibility, now.gap / (std::abs(now.objective) + 1e6 * now.rounding));
}

SOUTHWELL_INLINE Answer DualSolver::check(const Iterate& point) const {
  Answer now = check_multipliers(program_, dual_, point, least_norm_, run_.threads);
  if (program_.total > 0) now.passes_test = now.infeasibility <= run_.tol();
  // A barrier's multipliers grow without bound if there is no interior, and the rounding with
  // them.
  if (program_.needs_interior() && !searched_ && now.gap > 1e-3 * barrier_weight())
    now.passes_test = false;
  return now;
}

SOUTHWELL_INLINE bool DualSolver::is_at_rounding(const Answer& now) const {
  return !now.passes_test && now.infeasibility <= run_.tol() && now.is_at_rounding();
}

SOUTHWELL_INLINE void DualSolver::polish(Answer& now) {
  Indices active = all_indices(program_.size());
  std::erase_if(active, [&](Index j) { return j >= program_.equalities && point_.x[j] == 0; });
  if (active.empty()) return;
  const MatrixPtr E = program_.E->select(active, {}, run_.threads);
  const MatrixPtr given = program_.given().select(active, {}, run_.threads);
  const ColumnBasis basis = ColumnBasis::of(E, Vector::Ones(E->rows()), run_.threads);
  if (!basis.is_found()) return;
  const CombinedColumns C(E, basis.combinations(), run_.threads);
  const Vector limits = -gather(dual_.linear().values(), active);
  Iterate point = point_;
  Vector x = now.x;
  for (int pass = 0; pass < 4; ++pass) {
    const Vector values = compensated_multiply_transposed(*given, x, run_.threads).values;
    const Vector step = basis.solve(basis.combinations().reduce({&values, &limits}));
    point.fit.gradient += C.multiply(step);
    scatter(gather(point.x, active) + basis.combinations().expand(step), active, point.x);
    point.x = dual_.penalty().project(point.x);
    Answer next = check(point);
    x = next.x;
    if (!incumbent_.is_solved(next)) continue;
    now = std::move(next);
    return;
  }
}

SOUTHWELL_INLINE double DualSolver::barrier_weight() const {
  return -point_.fit.gradient.dot(point_.fit.z);
}

SOUTHWELL_INLINE bool DualSolver::is_in_trouble(const Answer& now) const {
  // With a checker of its own, a conflict is cheaper to run into than to search for.
  const Index patience = cyclic_ ? 30 : program_.refute ? 6 : 3;
  return (is_receding_ && !program_.refute) || now.gap == infinity || stall_.slow() >= patience;
}

SOUTHWELL_INLINE void DualSolver::improve(const Answer& now, bool first) {
  // Newton's steps on exp and log are poor far from the right scale; exact ones are not.
  if (!dual_.loss().is_quadratic() && (first || stall_.slow() > 0))
    sweep_(dual_, point_, first ? 0.9 : 0.01 * std::min(now.infeasibility, 1.0), run_);
  const Vector gradient = dual_.matrix().multiply_transposed(point_.fit.gradient, run_.threads);
  set_.update(dual_, point_, gradient, all_indices(program_.size()));
  subproblem_.set_members(dual_, set_.members, set_.kept, run_.threads);
  const double shortfall = std::min(run_.tol() / distance(now), 1.0);
  const Accuracy reduction{
      0.1, set_.leaves_violators ? 0.05 : 0.01 * shortfall,
      std::ssize(set_.members) == program_.size() ? infinity : 20 * dual_.matrix().pass_cost()};
  Subproblem::RayWatch watch;
  if (!searched_) watch = [&](const RayCandidate&) { return is_receding_ = true; };
  subproblem_.descend(dual_, gather(gradient, set_.members), reduction, watch, run_);
}

SOUTHWELL_INLINE DualResult solve_dual(const DualProgram& program, const Options& options,
                                       DualMethod method) {
  require(program.E && program.conjugate, "a program needs a matrix and a conjugate");
  require_size("limits", program.size(), program.E->cols(), "column of E");
  require(0 <= program.equalities && program.equalities <= program.size(), "equalities is ",
          program.equalities, " but there are ", program.size(), " constraints");
  if (program.start.size() > 0)
    require_size("start", program.start.size(), program.size(), "column of E");
  Run run(options, DualSolver::default_max_iter(method));
  return DualSolver(program, method, run).solve();
}

}  // namespace southwell::detail
