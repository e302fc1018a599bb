#include "southwell/nmf/nmf.hpp"

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "southwell/nmf/columns.hpp"
#include "southwell/nmf/divergence.hpp"
#include "southwell/nmf/squares.hpp"
#include "southwell/nmf/start.hpp"
#include "southwell/proofs/incumbent.hpp"

namespace southwell::detail {

/// The sum of squares of M about its columns' means, were every column that varies like the median
/// one.
inline double typical_spread(const Matrix& M, bool masked, Threads& threads) {
  const Moments moments = M.moments(Vector::Ones(M.rows()), threads);
  std::vector<double> spreads;
  for (Index j = 0; j < M.cols(); ++j) {
    const auto count = static_cast<double>(masked ? M.stored(j) : M.rows());
    const double spread = moments.squares[j] - square(moments.sums[j]) / count;
    if (spread > 0) spreads.push_back(spread);
  }
  if (spreads.empty()) return 0;
  const auto middle = spreads.begin() + (std::ssize(spreads) - 1) / 2;
  std::nth_element(spreads.begin(), middle, spreads.end());
  return *middle * static_cast<double>(spreads.size());
}

class NmfSolver {
 public:
  /// `spread` is from `typical_spread`.
  NmfSolver(const NmfProblem& problem, double spread, const NmfStart& start, Run& run)
      : problem_(problem), spread_(spread), run_(run), halves_{make_half(0), make_half(1)} {
    const std::array given{start.W.size() > 0, start.H.size() > 0};
    require(given[1] || !problem.terms.fixed_H, "a fixed H needs H0");
    F_ = given[0] || given[1] ? Factors{checked_factor(0, start.W), checked_factor(1, start.H)}
                              : nmf_start(problem, start.init, run);
    for (const int side : {0, 1}) {
      if (given[side] || !given[1 - side]) continue;
      halves_[side]->face(F_[1 - side]);
      halves_[side]->improve(F_[side], 10, false);
    }
    if (!problem.is_squared()) lift_zeros();
  }

  /// Sweeps over the factors in turn, with each factor extrapolated as far as keeps paying
  /// (Ang and Gillis 2019). Stationarity costs a third product, so it is measured only now and
  /// then.
  NmfResult accelerated() {
    if (record(0, measure())) return finish();
    Factors plain = F_;
    Dense lead = F_[1];  // the extrapolated H
    double momentum = 0.5, ceiling = 1, objective = infinity;
    // Extrapolating both factors is unstable along the directions that leave W H alone. Only the
    // objective holds that in check, so once its changes are lost in rounding W goes without.
    bool settled = false;
    for (Index k = 1;; ++k) {
      halves_[0]->face(lead);
      halves_[0]->improve(F_[0], halves_[0]->sweeps(), false);
      plain[0].swap(F_[0]);
      F_[0] = extrapolated(plain[0], F_[0], settled ? 0 : momentum);

      halves_[1]->face(F_[0]);
      const NmfHalf::Measures at_H = halves_[1]->improve(F_[1] = lead, halves_[1]->sweeps(), true);
      count_sweeps(halves_[0]->sweeps() + halves_[1]->sweeps());
      const double before = std::exchange(objective, objective_from(at_H));
      const bool flat = std::abs(objective - before) <= rounding();
      const bool overshot =
          flat ? (lead - F_[1]).cwiseProduct(F_[1] - plain[1]).sum() > 0 : objective > before;
      settled = flat || (settled && objective > (1 - 1e-8) * before);
      lead = extrapolated(F_[1], plain[1], momentum);
      plain[1] = F_[1];

      const bool due = k % interval == 0 || run_.is_last(k);
      if (due) {
        if (record(k, halves_[1]->measures_movement() ? complete(at_H) : measure()))
          return finish();
      }
      if (overshot) {
        F_[0] = plain[0];
        lead = F_[1];
        ceiling = momentum;
        momentum /= 1.5;
      } else {
        momentum = std::min(ceiling, 1.05 * momentum);
        ceiling = std::min(0.99, 1.01 * ceiling);
      }
      if (due) rebalance(plain, lead);
    }
  }

  /// W alone: a convex problem, which needs one product in all.
  NmfResult with_fixed_H() {
    constexpr int sweeps = 20;
    halves_[0]->face(F_[1]);
    for (Index k = 0;; ++k) {
      const NmfHalf::Measures at_W = halves_[0]->improve(F_[0], k > 0 ? sweeps : 0, true);
      count_sweeps(k > 0 ? sweeps : 0);
      if (record(k, certificate(at_W, at_W.movement))) return finish();
    }
  }

  NmfResult by_columns(const Matrix& M, Ordering ordering) {
    NmfColumnUpdates updates(problem_, M, ordering, F_, run_);
    for (Index epoch = 0;; ++epoch) {
      if (record(epoch, measure())) return finish();
      updates.epoch();
      count_sweeps(2);
    }
  }

 private:
  static constexpr Index interval = 10;

  std::unique_ptr<NmfHalf> make_half(int side) const {
    if (problem_.is_squared()) return std::make_unique<SquaresHalf>(problem_, side, run_.threads);
    return std::make_unique<DivergenceHalf>(problem_, side, run_.threads);
  }

  /// Reading a line lifts the zeros that would make its divergence infinite, if the other factor
  /// allows. So H first faces a W without zeros, after which W can reach every count.
  void lift_zeros() {
    if (!problem_.terms.fixed_H) {
      Dense even = zero_factor(problem_.rank, problem_.data.size(0));
      even.topLeftCorner(problem_.rank, problem_.data.size(0))
          .setConstant(std::sqrt(problem_.mean / static_cast<double>(problem_.rank)));
      halves_[1]->face(even);
      halves_[1]->improve(F_[1], 0, false);
    }
    halves_[0]->face(F_[1]);
    halves_[0]->improve(F_[0], 0, false);
  }

  Dense extrapolated(const Dense& now, const Dense& before, double momentum) const {
    return (now + momentum * (now - before)).cwiseMax(halves_[0]->least_share() * now);
  }

  Dense checked_factor(int side, const Dense& given) const {
    const Index lines = problem_.data.size(side), rank = problem_.rank;
    const Index rows = side == 0 ? lines : rank, cols = side == 0 ? rank : lines;
    const char* name = side == 0 ? "W0" : "H0";
    Dense F = zero_factor(rank, lines);
    if (given.size() == 0) return F;
    require(given.rows() == rows && given.cols() == cols, name, " is ", given.rows(), " x ",
            given.cols(), " but must be ", rows, " x ", cols);
    for (Index i = 0; i < rows; ++i) {
      for (Index j = 0; j < cols; ++j) {
        require(given(i, j) >= 0 && given(i, j) < 1e140, name, "[", i, ", ", j, "] is ",
                given(i, j), "; every entry must be at least 0 and below 1e140");
        (side == 0 ? F(j, i) : F(i, j)) = given(i, j);
      }
    }
    return F;
  }

  double rounding() const { return 64 * epsilon * problem_.size; }
  void count_sweeps(int sweeps) { run_.counts.updates += sweeps * problem_.rank; }

  double objective_from(const NmfHalf::Measures& measures) const {
    return std::max(problem_.constant() + measures.fit, 0.0) + problem_.penalty_value(F_);
  }
  Certificate certificate(const NmfHalf::Measures& measures, double movement) const {
    const double residual = movement == 0 ? 0 : std::sqrt(movement / problem_.size);
    return {.objective = objective_from(measures), .residual = residual};
  }
  Certificate complete(const NmfHalf::Measures& at_H) {
    halves_[0]->face(F_[1]);
    return certificate(at_H, at_H.movement + halves_[0]->improve(F_[0], 0, true).movement);
  }
  Certificate measure() {
    halves_[1]->face(F_[0]);
    return complete(halves_[1]->improve(F_[1], 0, true));
  }

  /// Moving scale from one factor to the other leaves the fit alone, so the sweeps do it only as
  /// fast as the penalties push. This gives each component its cheapest split at once, or without
  /// penalties an even one.
  void rebalance(Factors& plain, Dense& lead) {
    if (problem_.is_penalised(0) != problem_.is_penalised(1)) return;
    const NmfTerms terms = problem_.is_penalised(0) ? problem_.terms : NmfTerms{.l2 = {1, 1}};
    for (Index k = 0; k < problem_.rank; ++k) {
      const double a = terms.l1[0] * F_[0].row(k).sum(),
                   b = terms.l2[0] * F_[0].row(k).squaredNorm();
      const double c = terms.l1[1] * F_[1].row(k).sum(),
                   d = terms.l2[1] * F_[1].row(k).squaredNorm();
      if (!(a + b > 0 && c + d > 0)) continue;
      double s = 1;  // minimises a s + b s^2 / 2 + c / s + d / (2 s^2)
      for (int pass = 0; pass < 30; ++pass)
        s *= std::cbrt((c / s + d / s / s) / (a * s + b * s * s));
      for (Dense* W : {&F_[0], &plain[0]}) W->row(k) *= s;
      for (Dense* H : {&F_[1], &plain[1], &lead}) H->row(k) /= s;
    }
  }

  Vector flattened(const Factors& F) const {
    const Index rank = problem_.rank, rows = problem_.data.size(0), cols = problem_.data.size(1);
    Vector x(rank * (rows + cols));
    for (Index i = 0; i < rows; ++i) std::copy_n(&F[0](0, i), rank, &x[i * rank]);
    for (Index k = 0; k < rank; ++k)
      x.segment(rank * rows + k * cols, cols) = F[1].row(k).head(cols);
    return x;
  }

  /// What changes in W H are held against, as a share of |M|. An offset in M, or one column in
  /// large units, inflates |M| but neither the misfit nor the spread of a typical column.
  double scale(double objective) const {
    constexpr double misfits = 100;
    const double squares = std::max(spread_, square(misfits) * 2 * (objective + rounding()));
    return squares < problem_.size ? std::sqrt(squares / problem_.size) : 1;
  }

  /// Whether Newton's step on neither factor gains more than `tol` of the spread or the objective.
  bool survives_newton(double objective) const {
    const double noise = square(16 * epsilon) / NmfHalf::ridge * problem_.size;
    const double allowed = run_.tol() * std::max(spread_, objective) + noise;
    return halves_[0]->decrement(F_[0]) <= allowed &&
           (problem_.terms.fixed_H || halves_[1]->decrement(F_[1]) <= allowed);
  }

  /// Returns whether the run is over.
  bool record(Index n_iter, const Certificate& reached) {
    Answer now{{reached.objective, infinity, rounding()}, flattened(F_), 0, reached.residual};
    const bool passes =
        now.residual <= run_.tol() * scale(now.objective) && survives_newton(now.objective);
    now.passes_test = passes;
    if (incumbent_.offer(std::move(now)) || passes) best_ = F_;
    return incumbent_.record(n_iter, reached.residual <= 32 * epsilon * std::sqrt(problem_.rank));
  }

  NmfResult finish() {
    const Factors& F = best_;
    incumbent_.answer().objective = problem_.objective(F, run_.threads);
    Result result = incumbent_.finish();
    if (result.status == Status::max_iter && result.residual <= run_.tol())
      result.message +=
          " The residual alone is within tol, but not the stricter tests for an offset or large "
          "columns in M.";
    return {std::move(result), F[0].topLeftCorner(problem_.rank, problem_.data.size(0)).transpose(),
            F[1].topLeftCorner(problem_.rank, problem_.data.size(1))};
  }

  const NmfProblem& problem_;
  double spread_;
  Run& run_;
  std::array<std::unique_ptr<NmfHalf>, 2> halves_;
  Factors F_, best_;
  Incumbent incumbent_{run_};
};

/// Whether only the factor `side` has a penalty, and the other is free to grow.
inline bool is_penalised_alone(const NmfTerms& terms, int side) {
  const auto weight = [&](int k) { return terms.l1[k] + terms.l2[k]; };
  return !terms.fixed_H && weight(side) > 0 && weight(1 - side) == 0;
}

/// Moving scale from the penalised factor to the other keeps W H and takes the penalty towards 0.
/// So no minimiser exists, and the infimum is that of the fit alone, which `fit` has sought.
inline NmfResult without_minimiser(NmfResult fit, const NmfTerms& terms, int side) {
  const Dense& factor = side == 0 ? fit.W : fit.H;
  const double penalty = terms.l1[side] * factor.sum() + terms.l2[side] * factor.squaredNorm() / 2;
  fit.objective += penalty;
  if (penalty == 0 || !fit.success()) return fit;
  const char *penalised = side == 0 ? "W" : "H", *other = side == 0 ? "H" : "W";
  fit.status = Status::unbounded;  // on the same test as the fit
  fit.message =
      text("No minimiser exists: only ", penalised, " has a penalty, which vanishes as ", penalised,
           " shrinks and ", other, " grows. This is the fit without it. Penalise ", other, " too.");
  fit.ray = fit.x;
  (side == 0 ? fit.ray.head(fit.W.size()) : fit.ray.tail(fit.H.size())) *= -1;
  return fit;
}

SOUTHWELL_INLINE NmfResult nmf(const MatrixPtr& M, Index rank, const NmfTerms& terms,
                               const Options& options, const NmfStart& start,
                               std::optional<Ordering> order) {
  require(M != nullptr, "M is empty; pass view(M)");
  Run run(options, 10'000);
  NmfProblem problem(*M, rank, terms, run.threads);
  const int side = is_penalised_alone(terms, 0) ? 0 : 1;
  const bool has_no_minimiser = !order && is_penalised_alone(terms, side);
  if (has_no_minimiser) problem.terms.l1 = problem.terms.l2 = {};
  const double spread = problem.is_squared() ? typical_spread(*M, terms.masked, run.threads) : 0;
  NmfSolver solver(problem, spread, start, run);
  if (order) return solver.by_columns(*M, *order);
  if (has_no_minimiser) return without_minimiser(solver.accelerated(), terms, side);
  return terms.fixed_H ? solver.with_fixed_H() : solver.accelerated();
}

}  // namespace southwell::detail
