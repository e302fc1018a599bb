#include "southwell/splitting/saddle_checker.hpp"

#include <memory>
#include <utility>

#include "southwell/linalg/conjugate_gradients.hpp"
#include "southwell/linear_model/local_face_rows.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/proofs/projection.hpp"
#include "southwell/proofs/witness.hpp"
#include "southwell/splitting/as_linear_model.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE SaddleChecker::SaddleChecker(const SplitProblem& problem,
                                              const PrimalDualOperator& T, Incumbent& incumbent,
                                              Run& run)
    : problem_(problem),
      T_(T),
      A_(T.matrix()),
      norms_(T.steps),
      incumbent_(incumbent),
      tol_(run.tol()),
      threads_(run.threads),
      whole_(stacked_terms(problem, threads_)),
      loss_(std::make_shared<SplitLoss>(problem.terms, A_.rows())),
      model_(as_linear_model(problem, whole_, loss_, threads_)),
      row_sizes_(Vector::Zero(A_.rows())) {
  for (Index k = 0; k < A_.parts(); ++k) {
    for (Index i = 0; i < A_[k].rows(); ++i) {
      domains_.push_back(problem.terms[k].f->domain(i));
      slopes_.push_back(problem.terms[k].f->slopes(i));
      constrained_ |= domains_.back().lower > -infinity || domains_.back().upper < infinity;
    }
    for_entries(A_[k], threads_, [&](Index i, Index j, double value) {
      row_sizes_[A_.top(k) + i] += value * value * norms_.primal[j];
    });
  }
  row_sizes_ = row_sizes_.cwiseSqrt();
}

SOUTHWELL_INLINE Reading SaddleChecker::operator()(const SaddlePoint& z, bool last) {
  Reading now;
  now.x = problem_.penalty.project(z.x);
  now.multipliers = z.s;
  const Vector image = A_.multiply(now.x, threads_);
  Fit fit{image};
  fit.evaluate(*loss_);
  now.objective = fit.value + PenaltySums(model_, now.x, nonzero_places(now.x)).value;
  const double error = measure(z, image, now.residual), violation = violation_of(now.x, image);
  now.merit = constrained_ ? std::max(error, violation) : now.objective;
  // A dual bound costs many products, so it is sought ever more rarely, and only near the end.
  ++readings_;
  now.has_stalled = error <= 16 * epsilon;
  now.infeasibility = violation > 16 * epsilon ? violation : 0;
  now.rounding = rounding_of(now.x, fit);
  now.gap = gap_at(now.x, now);
  const bool is_final = last || now.has_stalled;
  if (is_final || (incumbent_.is_proof_due(readings_) && error <= 100 * tol_)) {
    incumbent_.postpone_proof(readings_, 0.1);
    threads_.attempt([&] { seek_gap(z, error, is_final, now); });
  }
  now.note += dependence_note(floor_.dependent());
  if (!is_final && !incumbent_.is_solved(now) && readings_ >= next_ray_) {
    if (readings_ > 1) threads_.attempt([&] { look_for_witness(z, now); });
    earlier_ = z;
    next_ray_ = readings_ + 1 + readings_ / 8;
  }
  return now;
}

SOUTHWELL_INLINE bool SaddleChecker::RoughSupport::looks_negative(double length) const {
  return sum < 0 && std::sqrt(outside) <= 1e-6 * length;
}

SOUTHWELL_INLINE double SaddleChecker::rounding_of(const Vector& x, const Fit& fit) const {
  const double terms = fit.gradient.norm() * model_.norms().dot(x.cwiseAbs());
  return sum_error(x.size() + 16) *
         (terms + std::abs(fit.value) + PenaltySums(model_, x, nonzero_places(x)).size);
}

SOUTHWELL_INLINE void SaddleChecker::seek_gap(const SaddlePoint& z, double error, bool is_final,
                                              Reading& now) {
  const bool is_feasible = now.infeasibility <= tol_;
  if (!loss_->has_conjugate()) {
    now.passes_test = is_feasible && error <= tol_;
    return;
  }
  Vector s = z.s;
  const double guess = likely_gap(s, now.x, now.objective);
  const bool looks_solved = guess < infinity ? guess <= tol_ * std::abs(now.objective) +
                                                            2 * now.rounding + negligible(now.x)
                                             : error <= tol_;
  if (!looks_solved && !is_final) return;
  // A loose bound multiplies the rounding of a slope, which spoils the guess and not the proof.
  const bool is_near = looks_solved || error <= tol_;
  DualBound proof = prove(now.x, guess < infinity ? s : z.s, is_near);
  // The repair is blind to weak directions, so the multipliers as they are get a turn too.
  if (guess < infinity && !proof.is_within(tol_) && proof.unfactored == 0)
    proof = prove(now.x, z.s, is_near);
  static_cast<Bound&>(now) = proof;
  now.negligible += negligible(now.x);
  now.gap = gap_at(now.x, now);
  if (now.is_within(tol_)) return;
  if (const Message cause = proof.diagnosis(); !cause.empty()) now.note += text(" ", cause);
  if (proof.unfactored > 0 && looks_solved && is_feasible) now.passes_test = true;
}

SOUTHWELL_INLINE DualBound SaddleChecker::prove(const Vector& x, const Vector& s, bool is_near) {
  LocalFaceRows rows(model_, x, 0, threads_);
  rows.propose(s, norms_.dual);
  Projection projection(model_, rows, x, 0, threads_);
  DualBound proof = projection.prove(Projection::Scope::free_coordinates, tol_);
  if (is_near && !proof.is_within(tol_) && proof.unfactored == 0)
    proof = projection.prove(Projection::Scope::whole_face, tol_);
  DualBound lifted = proof;
  lifted.objective += proof.overshoot;
  floor_.offer(lifted);
  return proof;
}

SOUTHWELL_INLINE double SaddleChecker::gap_at(const Vector& x, const Bound& bound) const {
  return std::abs(bound.objective - floor_.at(x, 0)) + bound.rounding;
}

SOUTHWELL_INLINE double SaddleChecker::negligible(const Vector& x) const {
  const Vector image = A_.multiply(x, threads_);
  const Vector sizes = compensated_multiply(*whole_, x, threads_).sizes;
  const double most = 1e7 * image.lpNorm<Eigen::Infinity>();
  const Vector rounding = 16 * epsilon * (most > 0 ? Vector(sizes.cwiseMin(most)) : sizes);
  Fit at{image}, above{image + rounding}, below{image - rounding};
  for (Fit* fit : {&at, &above, &below}) fit->evaluate(*loss_);
  return std::abs(above.value - at.value) + std::abs(below.value - at.value);
}

SOUTHWELL_INLINE double SaddleChecker::measure(const SaddlePoint& z, const Vector& image,
                                               double& residual) {
  const Vector dx = T_.primal_prox(z, norms_.primal) - z.x;
  const Vector ds = T_.dual_prox(z.s, image, norms_.dual) - z.s;
  residual = std::max(dx.cwiseQuotient(norms_.primal).cwiseAbs().maxCoeff(),
                      ds.cwiseQuotient(norms_.dual).cwiseAbs().maxCoeff());
  const double primal = norms_.primal_norm(dx), dual = norms_.dual_norm(ds);
  if (primal + dual == 0) return 0;
  if (least_size_ == 0) least_size_ = 1e-3 * (primal + dual);
  return std::max(primal / std::max(norms_.dual_norm(z.s), least_size_),
                  dual / std::max(norms_.primal_norm(z.x), least_size_));
}

SOUTHWELL_INLINE double SaddleChecker::violation_of(const Vector& x, const Vector& image) const {
  if (!constrained_) return 0;
  const double size = std::max(norms_.primal_norm(x), least_size_) / std::sqrt(x.size());
  double worst = 0;
  for (Index i = 0; i < image.size(); ++i) {
    const double breach = std::abs(domains_[i].clip(image[i]) - image[i]);
    if (breach > 0) worst = std::max(worst, breach / (row_sizes_[i] * size));
  }
  return worst;
}

SOUTHWELL_INLINE void SaddleChecker::repair(Vector& s) const {
  Vector weights = norms_.dual;
  Vector scales = Vector::Zero(A_.cols());  // the preconditioner; 0 where nothing is to cancel
  for (Index i = 0; i < s.size(); ++i) {
    // Scaling moves a row back inside any limit but 0.
    if (s[i] == 0 && (slopes_[i].lower == 0 || slopes_[i].upper == 0)) weights[i] = 0;
    if (s[i] == slopes_[i].lower || s[i] == slopes_[i].upper) weights[i] *= 1e-2;
  }
  for (int round = 0; round < 4; ++round) {
    const Vector gradient = T_.point({}, s).gradient;
    Vector excess = Vector::Zero(A_.cols());
    bool grew = false;
    for (Index j = 0; j < excess.size(); ++j) {
      const double allowed = problem_.penalty[j].slopes().clip(-gradient[j]);
      const bool scalable = problem_.linear[j] == 0 && allowed != 0;
      if (scales[j] == 0 && (allowed == -gradient[j] || scalable)) continue;
      grew |= scales[j] == 0;
      scales[j] = norms_.primal[j];
      excess[j] = gradient[j] + allowed;
    }
    if (!grew) return;
    const double target = square(epsilon * norms_.dual_norm(s));
    bool is_singular = false;
    const auto step = [&](const Vector& direction, double norm, Vector& residual) {
      if (!(norm > target)) return false;
      const Vector image = A_.multiply(direction, threads_), move = weights.cwiseProduct(image);
      const double length = norm / image.dot(move);
      is_singular = !(length < 1e14);
      if (is_singular) return false;
      s -= length * move;
      residual -= length * A_.multiply_transposed(move, threads_);
      return true;
    };
    conjugate_gradients(excess, 50 + std::min<Index>(4 * scales.size(), 500),
                        diagonal_preconditioner(scales), step);
    if (is_singular) return;
  }
}

SOUTHWELL_INLINE double SaddleChecker::likely_gap(Vector& s, const Vector& x,
                                                  double objective) const {
  repair(s);
  double scale = 1;
  for (Index i = 0; i < s.size(); ++i) {
    const double inside = slopes_[i].clip(s[i]);
    if (inside * s[i] > 0) scale = std::min(scale, inside / s[i]);
    if (inside == 0) s[i] = 0;
  }
  const Vector wanted = -A_.multiply_transposed(s, threads_);
  for (Index j = 0; j < wanted.size(); ++j) {
    const double allowed = problem_.penalty[j].slopes().clip(wanted[j]);
    if (problem_.linear[j] == 0 && allowed != 0) scale = std::min(scale, allowed / wanted[j]);
  }
  if (!(scale > 0.5)) return infinity;
  const double noise = 64 * epsilon * norms_.dual_norm(s);
  double floor = 0;
  for (Index j = 0; j < wanted.size(); ++j) {
    const double slope = scale * wanted[j] - problem_.linear[j];
    const double allowed = problem_.penalty[j].slopes().clip(slope);
    if (!(std::abs(allowed - slope) <= noise / std::sqrt(norms_.primal[j]))) return infinity;
    floor += (allowed + problem_.linear[j]) * x[j] - penalty_conjugate(problem_.penalty[j], slope);
  }
  s *= scale;
  const Vector image = A_.multiply(x, threads_);
  for (Index start = 0; start < s.size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, s.size() - start)};
    floor -= loss_->tilted_conjugates(rows, rows.of(s), rows.of(image)).sum();
  }
  return std::isnan(floor) ? infinity : std::abs(objective - floor);
}

SOUTHWELL_INLINE void SaddleChecker::look_for_witness(const SaddlePoint& z, Reading& now) const {
  Vector ds = z.s - earlier_.s, dx = z.x - earlier_.x;
  std::vector<Interval> bounds, rates;
  RoughSupport primal, dual;
  for (Index i = 0; i < ds.size(); ++i) {
    if (Support::term(domains_[i], ds[i]) == infinity) ds[i] = 0;
    primal.add(domains_[i], ds[i], 0);
  }
  const Vector combination = A_.multiply_transposed(ds, threads_);
  for (Index j = 0; j < dx.size(); ++j) {
    const ScalarPenalty penalty = problem_.penalty[j];
    bounds.push_back(penalty.l1 < infinity ? Interval{-penalty.box.upper, -penalty.box.lower}
                                           : Interval{0, 0});
    rates.push_back(
        {penalty.slopes().lower + problem_.linear[j], penalty.slopes().upper + problem_.linear[j]});
    primal.add(bounds[j], combination[j], norms_.primal[j]);
    if (Support::term(rates[j], dx[j]) == infinity) dx[j] = 0;
    dual.add(rates[j], dx[j], 0);
  }
  const Vector image = A_.multiply(dx, threads_);
  for (Index i = 0; i < ds.size(); ++i) dual.add(slopes_[i], image[i], norms_.dual[i]);
  std::optional<Vector> found;
  if (primal.looks_negative(norms_.dual_norm(ds)))
    found =
        find_witness({domains_, {transposed_copy(*whole_, threads_), bounds, now.x}}, ds, threads_);
  if (found) {
    incumbent_.accept_conflict(text("No point within the bounds satisfies rows ",
                                    list_indices(leading(*found, norms_.dual)),
                                    " of A together. Relax one of them."));
    now.multipliers = std::move(*found);
  } else {
    if (dual.looks_negative(norms_.primal_norm(dx)))
      found = find_witness({rates, {whole_, slopes_, z.s}}, dx, threads_);
    if (!found) return;
    incumbent_.accept_ray(*found, text("The objective falls for ever along ",
                                       list_of("coordinate", leading(*found, norms_.primal)),
                                       ". Add a penalty or bounds."));
  }
  now.merit = -infinity;
  now.note = {};
}

SOUTHWELL_INLINE Indices SaddleChecker::leading(const Vector& ray, const Vector& steps) {
  const Vector sizes = ray.cwiseAbs().cwiseQuotient(steps.cwiseSqrt());
  const double least = 1e-4 * sizes.maxCoeff();
  Indices listed;
  for (Index k = 0; k < sizes.size(); ++k) {
    if (sizes[k] > least) listed.push_back(k);
  }
  return listed;
}

}  // namespace southwell::detail
