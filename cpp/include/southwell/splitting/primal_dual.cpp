#include "southwell/splitting/primal_dual.hpp"

#include <utility>

#include "southwell/splitting/watchdog.hpp"

namespace southwell::detail {

/// Steps that follow the units of the data: columns are equilibrated, and each term's balance is a
/// guess at the size of its dual point over that of x.
inline DiagonalSteps automatic_steps(const SplitProblem& problem, const MatrixStack& A,
                                     Threads& threads) {
  const auto cols = static_cast<double>(A.cols());
  Dense squares(A.cols(), A.parts());
  Vector units = Vector::Zero(A.cols());
  for (Index k = 0; k < A.parts(); ++k) {
    squares.col(k) = A[k].moments(Vector::Ones(A[k].rows()), threads).squares;
    const double total = squares.col(k).sum();
    require(total < 1e280, "A is too large (about 1e140 or more) to be squared; rescale it");
    if (total > 0) units += squares.col(k) / total;
  }
  for (double& unit : units) unit = unit > 0 ? 1 / std::sqrt(unit * cols) : 1;

  Vector row_norms(A.parts()), column_norms(A.parts()), slopes(A.parts());
  double size = 0, gradient = 0;  // of an entry of x, in units, and of its partial derivative
  for (Index k = 0; k < A.parts(); ++k) {
    const double total = squares.col(k).dot(units.cwiseAbs2()), usable = total > 0 ? total : 1;
    row_norms[k] = std::sqrt(usable / static_cast<double>(A[k].rows()));
    column_norms[k] = std::sqrt(usable / cols);
    size = std::max(size, problem.terms[k].f->value_size() / row_norms[k]);
  }
  if (size == 0) {
    const SeparablePenalty& h = problem.penalty;
    for (Index j = 0; j < A.cols(); ++j) {
      for (const double hint : {h.lower[j], h.upper[j], problem.linear[j] / h.l2[j]})
        size += std::isfinite(hint) ? std::abs(hint) / units[j] / cols : 0;
    }
  }
  if (size == 0) size = 1;
  for (Index j = 0; j < A.cols(); ++j) {
    const ScalarPenalty h = problem.penalty[j];
    if (h.l1 < infinity)
      gradient += (std::abs(problem.linear[j]) + h.l1 + h.l2 * size * units[j]) * units[j] / cols;
  }
  for (Index k = 0; k < A.parts(); ++k) {
    slopes[k] = problem.terms[k].f->slope_size(size * row_norms[k]);
    gradient = std::max(gradient, slopes[k] * column_norms[k]);
  }
  for (Index k = 0; k < A.parts(); ++k) {
    if (slopes[k] == 0) slopes[k] = (gradient > 0 ? gradient : 1) / column_norms[k];
  }
  return DiagonalSteps::scaled(A, units, slopes / size, threads);
}

SOUTHWELL_INLINE PrimalDualDriver::PrimalDualDriver(PrimalDualOperator& T, Reader read,
                                                    Incumbent& incumbent, Run& run, Index done)
    : T_(T),
      read_(std::move(read)),
      incumbent_(incumbent),
      run_(run),
      done_(done),
      safe_(T.steps.headroom(T.matrix(), run.threads)) {}

SOUTHWELL_INLINE PrimalDualResult PrimalDualDriver::by_blocks(SaddlePoint z,
                                                              const PrimalDualSettings& settings) {
  double scale = settings.scale.value_or(safe_);
  rescale(scale, 1);
  EpochOrder order(settings.order, T_.blocks(), run_.random);
  if (settings.order == Ordering::greedy) order.rank(T_.couplings());
  // The first epoch may already blow up, so a full update sets the standard.
  const auto fresh_watchdog = [&] {
    Watchdog fresh(100);
    if (const double moved = distance(T_(z), z); moved > 0) fresh.observe(moved);
    return fresh;
  };
  Watchdog watchdog = fresh_watchdog();
  double step = 1;
  for (Index epoch = 0;; ++epoch) {
    if (record(epoch, z)) return finish();
    const SaddlePoint before = z;
    if (settings.order == Ordering::full) {
      z = T_(z);
    } else {
      T_.update(order.next(), step, z);
      if (epoch % 32 == 31) z = T_.point(z.x, z.s);  // rounding builds up in the cache
    }
    run_.counts.updates += T_.blocks();
    // A random epoch can miss every block that has yet to move, so it is judged by a full update.
    const double moved =
        settings.order == Ordering::random ? distance(T_(z), z) : distance(z, before);
    const auto alarm = moved == 0 ? Watchdog::Alarm::none : watchdog.observe(moved);
    if (alarm == Watchdog::Alarm::none) continue;
    if (scale > safe_) {
      const double shorter = std::max(std::min(scale / 2, 4 * safe_), safe_);
      rescale(shorter / std::exchange(scale, shorter), 1);
    } else if (alarm == Watchdog::Alarm::blow_up) {
      if (settings.order == Ordering::full) rescale(0.5, 1);
      step /= 2;
    } else {
      continue;
    }
    z = best_;
    watchdog = fresh_watchdog();
  }
}

SOUTHWELL_INLINE PrimalDualResult PrimalDualDriver::with_restarts(SaddlePoint z,
                                                                  MultiplierMethod newton,
                                                                  double newton_cost) {
  constexpr Index interval = 16, least_updates = 2000;
  holds_stall_ = newton_cost < infinity;
  rescale(safe_, 1);
  if (record(0, z)) return finish();
  SaddlePoint anchor = z;
  double opening = 0, latest = 0;
  for (Index k = 1, age = 1;; ++k, ++age) {
    SaddlePoint next = T_(z);
    run_.counts.updates += T_.blocks();
    if (age == 1) opening = latest = residual(z, next);
    if (k % interval == 0 || run_.is_last(done_ + k)) {
      if (record(k, next)) return finish();
      if (holds_stall_ && (has_stalled_ || static_cast<double>(k) >=
                                               std::max<double>(least_updates, newton_cost))) {
        if (by_multipliers(newton, k)) return finish();
      }
      const double now = residual(z, next), before = std::exchange(latest, now);
      // T is nonexpansive unless the power method fell short of the norm.
      const bool expands = !(now <= 10 * opening);
      if (expands || now <= 0.2 * opening || (now <= 0.8 * opening && now > before) ||
          3 * age >= k) {
        rescale(expands && safe_ > 1 ? 0.8 : 1, rebalance(anchor, next));
        if (expands) safe_ *= 0.8;
        z = anchor = std::move(next);
        age = 0;
        continue;
      }
    }
    const double weight = 1 / static_cast<double>(age + 1);
    for (const auto part : {&SaddlePoint::x, &SaddlePoint::s, &SaddlePoint::gradient})
      z.*part = (1 - weight) * (2 * next.*part - z.*part) + weight * anchor.*part;
  }
}

SOUTHWELL_INLINE bool PrimalDualDriver::by_multipliers(MultiplierMethod& newton, Index k) {
  SaddlePoint z = best_;
  for (Index count = 0; count < MultiplierMethod::most_steps; ++count) {
    newton.step(z.x, z.s, run_);
    if (!z.x.allFinite() || !z.s.allFinite()) break;
    z = T_.point(z.x, z.s);
    ++done_;
    if (record(k, z, true)) return true;
  }
  holds_stall_ = false;
  return false;
}

SOUTHWELL_INLINE void PrimalDualDriver::rescale(double scale, double balance) {
  T_.steps.primal *= scale / balance;
  T_.steps.dual *= scale * balance;
}

SOUTHWELL_INLINE double PrimalDualDriver::distance(const SaddlePoint& a,
                                                   const SaddlePoint& b) const {
  return std::hypot(T_.steps.primal_norm(a.x - b.x), T_.steps.dual_norm(a.s - b.s));
}

SOUTHWELL_INLINE double PrimalDualDriver::residual(const SaddlePoint& z,
                                                   const SaddlePoint& next) const {
  return std::sqrt(square(distance(z, next)) - 2 * (z.x - next.x).dot(z.gradient - next.gradient));
}

SOUTHWELL_INLINE double PrimalDualDriver::rebalance(const SaddlePoint& from,
                                                    const SaddlePoint& to) {
  const double ratio = T_.steps.dual_norm(to.s - from.s) / T_.steps.primal_norm(to.x - from.x);
  if (std::isnan(ratio)) return 1;
  // One side may stand still, at its bounds, only because the other has far to go.
  const double factor = ratio > 0 && ratio < infinity ? std::clamp(std::sqrt(ratio), 0.1, 10.0)
                                                      : (ratio > 0 ? 2 : 0.5);
  const double before = std::exchange(balance_, std::clamp(balance_ * factor, 1e-6, 1e6));
  return balance_ / before;
}

SOUTHWELL_INLINE bool PrimalDualDriver::record(Index n_iter, const SaddlePoint& z, bool needs_gap) {
  Reading now = read_(z, needs_gap);
  has_stalled_ = now.has_stalled;
  note_ = std::move(now.note);
  if (incumbent_.offer(std::move(now))) best_ = z;
  return incumbent_.record(done_ + n_iter, has_stalled_ && !holds_stall_);
}

SOUTHWELL_INLINE PrimalDualResult PrimalDualDriver::finish() {
  const Status status = incumbent_.status();
  if (status != Status::converged && status != Status::infeasible && status != Status::unbounded) {
    Reading best = read_(best_, true);
    note_ = std::move(best.note);
    best.merit = -infinity;
    incumbent_.offer(std::move(best));
  }
  Vector dual = std::move(incumbent_.answer().multipliers);
  PrimalDualResult result{incumbent_.finish(), std::move(dual)};
  add_to_message(result, note_);
  return result;
}

SOUTHWELL_INLINE PrimalDualResult run_primal_dual(const SplitProblem& problem, const Vector& x0,
                                                  const std::optional<PrimalDualSettings>& settings,
                                                  Run& run,
                                                  const std::function<void(Reading&)>& present,
                                                  Index done) {
  if (settings) settings->validate();
  PrimalDualOperator T(problem.penalty, problem.linear, run.threads);
  for (const auto& [A, f] : problem.terms) T.add_term(A, f);
  const MatrixStack& A = T.matrix();
  const double balance = settings ? settings->balance.value_or(0) : 0;
  T.steps = balance > 0 ? DiagonalSteps::scaled(A, Vector::Ones(A.cols()),
                                                Vector::Constant(A.parts(), balance), run.threads)
                        : automatic_steps(problem, A, run.threads);
  Incumbent incumbent(run);
  SaddleChecker checker(problem, T, incumbent, run);
  const auto read = [&](const SaddlePoint& z, bool last) {
    Reading now = checker(z, last);
    if (present) present(now);
    return now;
  };
  SaddlePoint start = T.point(problem.penalty.project(x0.size() > 0 ? x0 : Vector::Zero(A.cols())),
                              Vector::Zero(A.rows()));
  PrimalDualDriver driver(T, read, incumbent, run, done);
  return settings
             ? driver.by_blocks(std::move(start), *settings)
             : driver.with_restarts(std::move(start), {problem, checker.matrix(), T.steps.dual},
                                    MultiplierMethod::estimated_cost(*checker.matrix()));
}

SOUTHWELL_INLINE PrimalDualResult primal_dual(const SplitProblem& problem, const Options& options,
                                              const Vector& x0,
                                              const std::optional<PrimalDualSettings>& settings) {
  Run run(options, 100'000);
  problem.validate();
  if (x0.size() > 0) require_size("x0", x0.size(), problem.cols(), "column", "A");
  require_finite("x0", x0);
  return run_primal_dual(problem, x0, settings, run);
}

}  // namespace southwell::detail
