#include "southwell/balancing/scaling.hpp"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>

#include "southwell/balancing/accelerated_scaling.hpp"
#include "southwell/balancing/scaling_certificate.hpp"
#include "southwell/balancing/soft_margins.hpp"
#include "southwell/core/stall_detector.hpp"

namespace southwell::detail {

/// Matrix balancing and Sinkhorn's problem. Every iterate has optimal row sums.
class ScalingSolver {
 public:
  /// `idle` is the cost of the mass that was taken out of soft margins, as nothing can carry it.
  ScalingSolver(const ScalingProblem& problem, const ScalingSurvey& survey, double idle,
                DualMethod method, Run& run)
      : problem_(problem),
        idle_(idle),
        survey_(survey),
        cyclic_(method == DualMethod::cyclic),
        symmetric_(is_symmetric(problem)),
        run_(run),
        total_(problem.row_targets.sum()),
        dual_(problem,
              cyclic_ ? 0
                      : std::clamp((problem.is_balanced() ? 1e-3 : 1e-6) * run.tol(), 1e-18, 1e-9),
              run),
        targets_(joined(problem.row_targets, total_ * dual_.b)) {}

  DualResult solve() {
    const double reg = problem_.reg.value_or(1);
    start(reg);
    AcceleratedScaling accelerated;
    StallDetector stall;
    double goal = run_.tol();
    for (Index n_iter = 0;; ++n_iter) {
      measure();
      stall.note(now_.base + now_.local, 1e-14 * (1 + std::abs(now_.base)), now_.error);
      if (symmetric_ && error_ <= goal) {
        goal = 0.5 * error_;
        symmetrise();
      }
      Answer now = certificate_;
      now.x = log_scalings_;
      now.infeasibility = error_;
      // Hard margins have a table that is optimal for the margins that it has.
      if (problem_.is_balanced())
        now.passes_test = error_ <= run_.tol() && (!symmetric_ || table_.size() > 0);
      incumbent_.offer(std::move(now));
      const bool has_stalled = stall.has_stalled(cyclic_ ? 1000 : 50);
      // At iterations 16, 32, 64, ..., and before giving up.
      const bool is_due = has_stalled || (n_iter >= 16 && !(n_iter & (n_iter - 1)));
      if (is_due && may_conflict() && !incumbent_.is_solved()) {
        if (const auto reason = find_shortfall(problem_, now_.beta, run_.tol()))
          incumbent_.accept_conflict(*reason);
      }
      if (incumbent_.record(n_iter, has_stalled)) return finish();
      now_ = cyclic_ ? dual_.at(now_.beta + dual_.column_step(now_))
                     : accelerated.step(dual_, now_, goal);
      run_.counts.updates += targets_.size();
    }
  }

 private:
  static Vector joined(const Vector& rows, const Vector& columns) {
    Vector both(rows.size() + columns.size());
    both.head(rows.size()) = rows;
    both.tail(columns.size()) = columns;
    return both;
  }

  bool may_conflict() const { return survey_.has_holes && problem_.is_balanced(); }

  /// A given start that misplaces half of the mass is worse than annealing.
  void start(double reg) {
    if (problem_.start.size() > 0) {
      const auto columns = problem_.start.tail(dual_.b.size()).array();
      const Vector given = (columns.abs() < 1e100 && dual_.b.array() > 0).select(columns, 0);
      now_ = dual_.restart(given.array() - dual_.b.dot(given), reg);
      if (now_.error < 1 || cyclic_) return;
    }
    Vector plain = Vector::Zero(dual_.b.size());
    if (!problem_.is_balanced()) plain = (dual_.b.array() > 0).select(logs_of(dual_.b), 0);
    now_ = dual_.restart(cyclic_ ? plain : anneal(plain, reg), reg);
  }

  /// A start for a small reg, from rough solutions for larger ones (Kosowsky and Yuille 1994).
  Vector anneal(Vector beta, double reg) {
    constexpr double ratio = 6, easy_spread = 300;
    constexpr Index most_stages = 24, most_steps = 300;
    Index stages = 0;
    // Across a forbidden pair, soft potentials can differ by as much as their weight.
    const bool is_parted = survey_.has_holes && !problem_.is_balanced();
    const double spread = survey_.spread + (is_parted ? problem_.column_weight : 0);
    while (problem_.reg && stages < most_stages &&
           spread > easy_spread * reg * std::pow(ratio, stages))
      ++stages;
    // Mass that one stage leaves misplaced is ever harder to move, so each is more exact than the
    // last.
    double rough = 0.1;
    for (; stages > 0 && run_.max_iter() > 0; --stages) {
      rough = std::max({0.03 * rough, 0.1 * run_.tol(), 1e-13});
      SemiDual::Point point = dual_.restart(beta, reg * std::pow(ratio, stages));
      AcceleratedScaling accelerated;
      for (Index k = 0; k < most_steps && point.error > rough && !run_.out_of_time(); ++k)
        point = accelerated.step(dual_, point, rough);
      if (may_conflict() && point.error > rough && find_shortfall(problem_, point.beta, run_.tol()))
        return point.beta;
      // The part of beta that only matches the size of each target does not grow with 1 / reg.
      for (Index j = 0; j < beta.size(); ++j) {
        const double size = dual_.b[j] > 0 ? std::log(dual_.b[j]) : 0;
        beta[j] = dual_.b[j] > 0 ? size + ratio * (point.beta[j] - size) : 0;
      }
      beta.array() -= dual_.b.dot(beta);
    }
    return beta;
  }

  void measure() {
    double shift = 0;
    if (!problem_.is_balanced()) {
      const SoftMargins soft(problem_, dual_, now_, idle_);
      shift = soft.shift;
      row_sums_ = soft.mass * now_.a;
      error_ = now_.error + 4 * epsilon;
      certificate_ = {soft.bound, {}, 0, soft.mass * now_.gradient.lpNorm<Eigen::Infinity>()};
      certificate_.merit = 0;
    }
    if (log_rows_.size() == 0 || !problem_.is_balanced()) log_rows_ = logs_of(row_sums_);
    log_scalings_ = joined(log_rows_ - now_.log_sums - dual_.kernel.offsets(), now_.beta);
    log_scalings_.head(log_rows_.size()).array() -= shift;
    log_scalings_.tail(now_.beta.size()).array() += shift;
    for (Index k = 0; k < targets_.size(); ++k) {
      if (targets_[k] == 0) log_scalings_[k] = -infinity;
    }
    table_.resize(0);
    if (problem_.is_balanced()) certify(problem_.row_targets, total_ * now_.column_sums);
  }

  void certify(const Vector& row_sums, const Vector& column_sums) {
    error_ = ((row_sums - problem_.row_targets).lpNorm<1>() +
              (column_sums - problem_.column_targets).lpNorm<1>()) /
                 total_ +
             4 * epsilon;
    certificate_ = scaling_certificate(log_scalings_, joined(row_sums, column_sums), targets_,
                                       row_sums.sum() - total_);
    certificate_.gap += total_ * dual_.kernel.missing_share();
    certificate_.objective *= problem_.reg.value_or(1);
    certificate_.gap *= problem_.reg.value_or(1);
  }

  /// Gives rows and columns the geometric mean of their scalings, and measures that table.
  void symmetrise() {
    const RowTable& given = problem_.table;
    const Vector logs = 0.5 * (log_scalings_.head(given.rows) + log_scalings_.tail(given.rows));
    Vector scalings(given.rows), sums = Vector::Zero(given.rows);
    bool moderate = true;
    for (Index i = 0; i < given.rows; ++i) {
      scalings[i] = std::exp(logs[i]);
      moderate &= std::abs(logs[i]) < 300 || logs[i] == -infinity;
    }
    table_.resize(given.size());
    for (Index i = 0; i < given.rows; ++i) {
      double sum = 0;
      given.for_row(i, [&](Index j, Index k) {
        sum += table_[k] = moderate ? scalings[i] * scalings[j] * given.values[k]
                                    : std::exp(logs[i] + logs[j] + std::log(given.values[k]));
      });
      sums[i] = sum;
    }
    log_scalings_ = joined(logs, logs);
    certify(sums, sums);
  }

  DualResult finish() {
    const Status status = incumbent_.status();
    if (symmetric_ && table_.size() == 0 && status != Status::infeasible) symmetrise();
    if (table_.size() == 0) {
      Vector u = row_sums_;
      for (Index i = 0; i < u.size(); ++i) u[i] = u[i] > 0 ? u[i] / now_.row_sums[i] : 0;
      table_ = dual_.kernel.release(u, now_.v);
    }
    if (status == Status::infeasible) certificate_ = {{infinity}};
    Answer& answer = incumbent_.answer();
    static_cast<Bound&>(answer) = certificate_;
    answer.residual = certificate_.residual;
    answer.x = std::move(table_);
    DualResult result{incumbent_.finish(), std::move(log_scalings_), error_};
    if (problem_.is_balanced()) mention_violation(result);
    return result;
  }

  const ScalingProblem& problem_;
  double idle_;
  const ScalingSurvey& survey_;
  bool cyclic_, symmetric_;
  Run& run_;
  double total_;
  SemiDual dual_;
  Vector targets_;  // of rows and columns, scaled to one total
  Vector row_sums_ = problem_.row_targets, log_rows_;
  SemiDual::Point now_;
  Vector log_scalings_;
  Vector table_;  // empty until it is needed
  Answer certificate_;
  double error_ = infinity;
  Incumbent incumbent_{run_};
};

/// The columns must not be exact alone, since the solver keeps the row sums optimal.
inline DualResult scale_by_rows(const ScalingProblem& problem, const Options& options,
                                DualMethod method) {
  Run run(options, 100'000);
  const ScalingSurvey survey(problem, run.threads);
  require(!problem.reg || survey.spread / *problem.reg < 1e300,
          "cost / reg overflows; raise reg, or use inf to forbid a pair");
  const double rows = problem.row_targets.sum(), columns = problem.column_targets.sum();
  const Indices empty =
      survey.has_holes || rows * columns == 0 ? find_empty_lines(problem) : Indices();
  const bool has_exact_line =
      !empty.empty() &&
      (problem.is_balanced() || (problem.row_weight == infinity && empty[0] < problem.table.rows));
  std::optional<std::string> reason;
  if (problem.is_balanced() && totals_differ(rows - columns, rows, options.tol) &&
      contradict(problem.row_targets, problem.column_targets)) {
    reason = different_totals("the rows", rows, "the columns", columns);
  } else if (has_exact_line) {
    reason = empty_lines_message(problem, empty);
  }
  ScalingProblem served = problem;
  const double idle = reason || empty.empty() ? 0 : remove_lines(served, empty);
  if (!reason && !served.row_targets.isZero(0))
    return ScalingSolver(served, survey, idle, method, run).solve();

  Vector zeros = Vector::Zero(problem.table.size());
  Vector logs = Vector::Constant(problem.table.rows + problem.table.cols, -infinity);
  if (reason)
    return refusal(run, std::move(zeros), std::move(logs),
                   (rows + columns) / std::max(rows, columns), *reason);
  Incumbent incumbent(run);
  incumbent.offer({{idle, 0}, std::move(zeros), 0, 0});
  return {incumbent.finish(), std::move(logs), 0};
}

/// The same on the transposed costs.
inline DualResult scale_by_columns(const ScalingProblem& problem, const Options& options,
                                   DualMethod method) {
  Run run(options, 0);
  const ScalingSurvey checked(problem, run.threads);  // so that errors name the caller's rows
  const Index rows = problem.table.rows, cols = problem.table.cols;
  const auto rotated = [](Vector v, Index head) {
    std::rotate(v.begin(), v.begin() + std::min(head, v.size()), v.end());
    return v;
  };
  Options turned = options;
  if (options.callback) {
    turned.callback = [&](const Progress& now) {
      const Vector logs = rotated(now.x, cols);
      return options.callback({now, now.n_iter, logs, now.intercept});
    };
  }
  Dense entries = Dense::Map(problem.table.values, cols, rows).transpose();
  ScalingProblem transposed = problem;
  transposed.table = {cols, rows, entries.data()};
  transposed.row_targets.swap(transposed.column_targets);
  std::swap(transposed.row_weight, transposed.column_weight);
  transposed.name = [&](Index k) { return problem.label((k + rows) % (rows + cols)); };
  transposed.start = rotated(problem.start, rows);
  DualResult result = scale_by_rows(transposed, turned, method);
  entries = Dense::Map(result.x.data(), rows, cols);
  Dense::Map(result.x.data(), cols, rows) = entries.transpose();
  result.multipliers = rotated(std::move(result.multipliers), cols);
  return result;
}

SOUTHWELL_INLINE DualResult scale_matrix(const ScalingProblem& problem, const Options& options,
                                         DualMethod method) {
  const bool is_turned = problem.column_weight == infinity && problem.row_weight != infinity;
  return (is_turned ? scale_by_columns : scale_by_rows)(problem, options, method);
}

}  // namespace southwell::detail
