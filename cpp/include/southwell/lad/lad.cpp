#include "southwell/lad/lad.hpp"

#include <memory>
#include <tuple>
#include <utility>

#include "southwell/lad/orthonormal.hpp"
#include "southwell/lad/selection.hpp"
#include "southwell/splitting/primal_dual.hpp"
#include "southwell/working_set/path_solver.hpp"

namespace southwell::detail {

/// Quantile regression by primal-dual updates, which need no more memory than a copy of A. With
/// `settings` this is the iteration of Chow, Wu and Yin (2017), equation (4.4).
inline Result lad_by_splitting(const LadProblem& problem,
                               std::optional<PrimalDualSettings> settings, Run& run,
                               const Vector& x0, double intercept, Index done = 0) {
  const LadSelection selection(problem);
  const LadRows rows = selection.reduce(run.threads);
  const Index size = rows.A->rows();
  const Vector weights = rows.weights.head(size);
  const auto loss =
      std::make_shared<PenaltyRows>(size, SeparablePenalty{.l1 = weights}, rows.b.head(size),
                                    (1 - problem.slopes.upper) * weights);
  // The paper's balance is for a sum over the rows, not a mean.
  if (settings) settings->validate();
  if (settings && settings->balance) *settings->balance /= static_cast<double>(size);
  const auto present = [&](Reading& now) {
    std::tie(now.x, now.intercept) = selection.expand(now.x);
    now.objective += problem.model.penalty().value(problem.origin);
    // Only a gap counts here.
    now.has_stalled |= std::exchange(now.passes_test, std::nullopt).value_or(false);
  };
  PrimalDualResult result =
      run_primal_dual({{{rows.A, loss}}, selection.penalty()}, selection.reduce(x0, intercept),
                      settings, run, present, done);
  return std::move(static_cast<Result&>(result));
}

/// Interior-point steps on one selection after another, until the whole problem is solved.
class LadSolver {
 public:
  LadSolver(const LadProblem& problem, Run& run)
      : problem_(problem),
        run_(run),
        incumbent_(run),
        search_(problem, incumbent_, run),
        selection_(problem) {
    Vector t(problem.b.size());
    for (Index i = 0; i < t.size(); ++i)
      t[i] = problem.rest[i] > problem.centre ? problem.slopes.upper : problem.slopes.lower;
    if (problem.intercept) t.array() -= problem.weights.dot(t);
    search_.assess(problem.origin, problem.centre, t);
  }

  bool has_unknowns() const { return selection_.cols() > 0; }

  /// `guess` may hold residuals that are close to those of the answer.
  Result solve(const Vector& guess = {}) {
    bool is_over = record(solved() || !has_unknowns());
    if (!is_over) selection_.narrow(search_, guess, run_.random);
    while (!is_over) {
      if (is_too_wide())
        return lad_by_splitting(problem_, {}, run_, search_.best().x, search_.best().intercept,
                                n_iter_);
      if (!run_.threads.attempt([&] { is_over = solve_selection(); })) is_over = record(false);
    }
    search_.prove();
    Result result = incumbent_.finish(search_.diagnosis());
    add_to_message(result, dependence_note(incumbent_.floor().dependent()));
    return result;
  }

 private:
  /// With gross outliers the gap cannot tell, and only a selection that left nothing out can.
  bool solved() const {
    return search_.looks_solved() && search_.best().objective <= problem_.robust_scale;
  }

  /// Whether the normal equations would dwarf sparse data.
  bool is_too_wide() const {
    const Index cols = selection_.cols();
    return cols > 5000 && cols * cols > 4 * stored_entries(*problem_.A);
  }

  bool record(bool has_ended) {
    if (has_ended) search_.prove();
    return incumbent_.record(n_iter_, has_ended, [&] { return search_.watched_gap(); });
  }

  /// Returns whether the run is over.
  bool solve_selection() {
    const LadVariables variables(selection_.reduce(run_.threads), selection_.shifts(),
                                 run_.threads);
    LadInterior method(
        variables.rows(),
        variables.start(selection_.reduce(search_.best().x, search_.best().intercept)),
        selection_.is_pilot() ? 1e-4 : run_.tol(), problem_.robust_scale, run_.threads);
    const auto point = [&] { return selection_.expand(variables.x(method.x(), run_.threads)); };
    const auto assess = [&] {
      const auto [x, intercept] = point();
      search_.assess(x, intercept, selection_.expand_slopes(method.slopes()));
    };
    double next_look = 0.02 * std::min(search_.best().objective, problem_.robust_scale);
    for (;;) {
      bool ended = method.advance();
      ++n_iter_;
      run_.counts.updates += selection_.cols();
      const bool look = !ended && selection_.omits_columns() && method.gap() <= next_look;
      if (ended || look || selection_.is_whole() || run_.is_last(n_iter_)) assess();
      if (look) {
        // There is no use in polishing a working set while the columns outside it make the gap.
        next_look = method.gap() / 10;
        ended = !search_.looks_solved() && search_.likely_gap > 5 * method.gap();
      }
      if (ended) {
        if (const Vector& t = method.interior_slopes(); t.size() > 0)
          search_.keep_in_reserve(selection_.expand_slopes(t));
        return record(solved() || !selection_.revise(search_, point().first, run_.random));
      }
      if (record(false)) return true;
    }
  }

  const LadProblem& problem_;
  Run& run_;
  Incumbent incumbent_;
  LadSearch search_;
  LadSelection selection_;
  Index n_iter_ = 0;
};

/// Guesses the residuals at one quantile from the fits at nearby ones (Chernozhukov, Fernandez-Val
/// and Melly 2022).
class ResidualGuess {
 public:
  /// Empty if those are too far.
  Vector at(const LadProblem& problem, double quantile) const {
    constexpr double longest_step = 0.25, longest_stride = 1.5;  // the first in log odds
    if (last_.size() == 0 || !problem.intercept) return {};
    const double step = odds(quantile) - last_odds_, stride = step / (last_odds_ - earlier_odds_);
    const bool extrapolates = earlier_.size() > 0 && std::abs(stride) < longest_stride;
    if (!(std::abs(step) <= (extrapolates ? 4 : 1) * longest_step)) return {};
    Vector r = extrapolates ? Vector(last_ + stride * (last_ - earlier_)) : last_;
    r.array() -= order_statistic({r.begin(), r.end()},
                                 static_cast<Index>(quantile * static_cast<double>(r.size() - 1)));
    return r;
  }

  void note(const LadProblem& problem, double quantile, const Result& fit, Threads& threads) {
    earlier_ = std::exchange(last_, problem.b - problem.A->multiply(fit.x, threads));
    earlier_odds_ = std::exchange(last_odds_, odds(quantile));
  }

 private:
  static double odds(double quantile) { return std::log(quantile / (1 - quantile)); }

  Vector last_, earlier_;
  double last_odds_ = 0, earlier_odds_ = 0;
};

SOUTHWELL_INLINE std::vector<Result> lad_quantiles(
    MatrixPtr A, Vector b, const Vector& quantiles, const LadTerms& terms, const Options& options,
    const std::optional<PrimalDualSettings>& settings) {
  Run whole(options, 0);
  for (const double quantile : quantiles) LadProblem::slopes_at(quantile);
  LadProblem problem(std::move(A), std::move(b), terms, whole.threads);
  Indices order = all_indices(quantiles.size());
  std::ranges::stable_sort(order, {}, [&](Index k) { return quantiles[k]; });
  std::vector<Result> results(order.size());
  ResidualGuess guess;
  for (const Index k : order) {
    Run run(options, 100'000, whole.start());
    std::swap(run.threads, whole.threads);
    problem.set_quantile(quantiles[k]);
    LadSolver solver(problem, run);
    results[k] = settings && solver.has_unknowns()
                     ? lad_by_splitting(problem, settings, run, problem.origin, problem.centre)
                     : solver.solve(guess.at(problem, quantiles[k]));
    std::swap(run.threads, whole.threads);
    if (k != order.back()) guess.note(problem, quantiles[k], results[k], whole.threads);
  }
  return results;
}

SOUTHWELL_INLINE Result lad(MatrixPtr A, Vector b, const LadTerms& terms, const Options& options,
                            const std::optional<PrimalDualSettings>& settings) {
  return std::move(lad_quantiles(std::move(A), std::move(b), Vector::Constant(1, terms.quantile),
                                 terms, options, settings)[0]);
}

}  // namespace southwell::detail
