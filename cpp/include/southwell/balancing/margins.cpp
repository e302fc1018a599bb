#include "southwell/balancing/margins.hpp"

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "southwell/balancing/calibration.hpp"
#include "southwell/programs/dual_solver.hpp"

namespace southwell::detail {

/// Iterative proportional fitting (Kruithof 1937). The default method turns to Newton steps on the
/// dual if that is slow, and starts with them under bounds, numeric totals or another distance.
class MarginSolver {
 public:
  MarginSolver(MarginProblem problem, DualMethod method, Run& run)
      : problem_(std::move(problem)), method_(method), run_(run) {
    problem_.validate();
    for (const Margin& margin : problem_.margins) {
      const Index first = starts_.back(), count = margin.targets.size();
      starts_.push_back(first + count);
      targets_.conservativeResize(first + count);
      targets_.tail(count) = margin.targets;
    }
    x_ = problem_.base;
    log_scalings_.setZero(targets_.size());
    total_ = margins() > 0 ? problem_.margins[0].targets.sum() : x_.sum();
  }

  /// The multipliers are the logs of the scalings of all categories, and then of one unit of each
  /// numeric column. The violation is the l1 error of the margins over the total.
  DualResult solve() {
    if (const auto reason = prepare()) return refuse(*reason);
    if (problem_.is_capped() || !problem_.totals.empty() || problem_.distance != Distance::raking)
      return finish_on_dual(0);
    Incumbent incumbent(run_);
    StallDetector stall;
    bool searched = false;
    double previous = infinity;
    for (Index n_iter = 0;; ++n_iter) {
      const Vector sums = all_sums();
      const double error = total_ > 0 ? (sums - targets_).lpNorm<1>() / total_ : 0;
      const double mass = sums.head(starts_[1]).sum();
      Answer now = scaling_certificate(log_scalings_, sums, reachable_, mass - total_);
      stall.note(now.objective, infinity, error);
      const bool passes = error <= run_.tol();
      if (!passes && method_ == DualMethod::automatic && is_slow(error, previous, n_iter))
        return finish_on_dual(n_iter);
      if (!passes && !searched && stall.slow() >= 30) {
        searched = true;
        if (const auto reason = find_disagreement()) return refuse(*reason);
        const auto dual = calibration();
        if (auto refused = DualSolver(dual->program, method_, run_).find_conflict(n_iter))
          return without_scalings(std::move(*refused));
      }
      now.passes_test = passes;
      if (run_.is_watched()) now.x = x_;  // a copy costs as much as a sweep
      incumbent.offer(std::move(now));
      if (incumbent.record(n_iter, error < 1e-12 && stall.has_stalled(20))) {
        incumbent.answer().x = std::move(x_);
        DualResult result{incumbent.finish(), log_scalings_, error};
        mention_violation(result);
        return result;
      }
      previous = error;
      sweep(sums.head(starts_[1]));
    }
  }

 private:
  Index margins() const { return std::ssize(problem_.margins); }
  Index cells() const { return problem_.base.size(); }

  std::string name(Index j) const {
    if (problem_.name) return problem_.name(j);
    const Index m = std::upper_bound(starts_.begin(), starts_.end(), j) - starts_.begin() - 1;
    return text(problem_.margins[m].name, " = ", j - starts_[m]);
  }

  /// Empties the categories whose target is 0, and returns any reason for failure that needs no
  /// iteration.
  std::optional<std::string> prepare() {
    reachable_ = targets_;
    double mismatch = 0;
    for (Index m = 0; m < margins(); ++m) {
      const Margin& margin = problem_.margins[m];
      const double total = margin.targets.sum();
      mismatch += std::abs(total - total_);
      if (totals_differ(mismatch, total_, run_.tol()) &&
          contradict(problem_.margins[0].targets, margin.targets))
        return different_totals(problem_.margins[0].name, total_, margin.name, total);
      if (total > 0) reachable_.segment(starts_[m], margin.targets.size()) *= total_ / total;
      for (Index i = 0; i < cells(); ++i) {
        if (margin.targets[margin.categories[i]] > 0 || x_[i] == 0) continue;
        if (problem_.lower[i] > 0) {
          return text("No solution exists: ", name(starts_[m] + margin.categories[i]),
                      " has a target of 0, but its members have a lower bound above 0.");
        }
        x_[i] = 0;
      }
    }
    problem_.base = x_;
    require(problem_.totals.empty() || !x_.isZero(0), "no row has any weight to calibrate");
    const Vector sums = all_sums();
    Indices empty;
    for (Index j = 0; j < sums.size(); ++j) {
      if (targets_[j] == 0) log_scalings_[j] = -infinity;
      if (targets_[j] > 0 && sums[j] == 0) empty.push_back(j);
    }
    if (empty.empty()) return std::nullopt;
    return text("No solution exists: ", list_names(empty, [this](Index j) { return name(j); }),
                empty.size() == 1 ? " has a positive target" : " have positive targets",
                " but no members with weight. Merge categories, or set such targets to 0.");
  }

  /// The commonest conflict, and far cheaper to find than the general kind: margins that overlap,
  /// or categories that nest, give two totals for the same cells.
  std::optional<std::string> find_disagreement() const {
    for (Index m = 1; m < margins(); ++m) {
      for (Index other = 0; other < m; ++other) {
        const Indices groups = linked_groups(other, m);
        Dense totals = Dense::Zero(targets_.size(), 2);
        for (Index j = starts_[other]; j < starts_[other + 1]; ++j)
          totals(groups[j], 0) += targets_[j];
        for (Index j = starts_[m]; j < starts_[m + 1]; ++j) totals(groups[j], 1) += targets_[j];
        const Vector differences = (totals.col(0) - totals.col(1)).cwiseAbs();
        if (!totals_differ(differences.sum(), total_, run_.tol())) continue;
        Index worst = 0;
        differences.maxCoeff(&worst);
        const auto members = [&](Index margin) {
          Indices listed;
          for (Index j = starts_[margin]; j < starts_[margin + 1]; ++j) {
            if (groups[j] == worst) listed.push_back(j);
          }
          return listed;
        };
        if (!contradict(gather(targets_, members(other)), gather(targets_, members(m)))) continue;
        const auto names = [&](Index margin) {
          return list_names(members(margin), [this](Index j) { return name(j); });
        };
        return text("No solution exists: the same entries must total ", in_full(totals(worst, 0)),
                    " as ", names(other), ", but ", in_full(totals(worst, 1)), " as ", names(m),
                    ". Make those targets agree.");
      }
    }
    return std::nullopt;
  }

  /// Labels the categories of two margins so that those which share a cell have the same label.
  Indices linked_groups(Index first, Index second) const {
    Indices parents = all_indices(targets_.size());
    const auto root = [&](Index j) {
      while (parents[j] != j) j = parents[j] = parents[parents[j]];
      return j;
    };
    for (Index i = 0; i < cells(); ++i) {
      if (problem_.base[i] == 0) continue;
      const Index joined = root(starts_[first] + problem_.margins[first].categories[i]);
      parents[root(starts_[second] + problem_.margins[second].categories[i])] = joined;
    }
    run_.threads.spend(cost::visit * static_cast<double>(cells()));
    for (Index j = 0; j < targets_.size(); ++j) parents[j] = root(j);
    return parents;
  }

  DualResult refuse(const std::string& reason) {
    const double error = (all_sums() - targets_).lpNorm<1>() / total_;
    return without_scalings(refusal(run_, x_, {}, error, reason));
  }

  DualResult without_scalings(DualResult result) const {
    result.multipliers.setConstant(targets_.size() + std::ssize(problem_.totals), not_a_number);
    return result;
  }

  Vector sums_of(Index m) const {
    const Margin& margin = problem_.margins[m];
    // Neighbouring cells often share a category, and would wait on each other's additions.
    constexpr Index lanes = 4;
    Dense sums = Dense::Zero(lanes, margin.targets.size());
    for (Index i = 0; i < cells(); ++i) sums(i & (lanes - 1), margin.categories[i]) += x_[i];
    run_.threads.spend(cost::sparse * static_cast<double>(cells()));
    return sums.colwise().sum();
  }

  Vector all_sums() const {
    Vector sums(targets_.size());
    for (Index m = 0; m < margins(); ++m)
      sums.segment(starts_[m], starts_[m + 1] - starts_[m]) = sums_of(m);
    return sums;
  }

  /// Takes the current sums of the first margin.
  void sweep(Vector factors) {
    for (Index m = 0; m < margins(); ++m) {
      if (m > 0) factors = sums_of(m);
      for (Index k = 0; k < factors.size(); ++k) {
        factors[k] = factors[k] > 0 ? reachable_[starts_[m] + k] / factors[k] : 1;
        factors[k] = std::clamp(factors[k], 1e-200, 1e200);  // subnormal sums take two sweeps
        log_scalings_[starts_[m] + k] += std::log(factors[k]);
      }
      const int* categories = problem_.margins[m].categories.data();
      for (Index i = 0; i < cells(); ++i) x_[i] *= factors[categories[i]];
    }
    run_.counts.updates += targets_.size();
  }

  /// Whether sweeps at the present rate would cost more than a typical run of Newton steps.
  bool is_slow(double error, double previous, Index n_iter) const {
    constexpr double affordable_sweeps = 150;
    return n_iter >= 10 && error * std::pow(error / previous, affordable_sweeps) > run_.tol();
  }

  std::unique_ptr<Calibration> calibration() const {
    auto dual = std::make_unique<Calibration>(problem_, targets_, reachable_,
                                              [this](Index j) { return name(j); });
    dual->program.start = dual->multipliers_at(log_scalings_);
    dual->program.refute = [own = dual.get(), this](const Vector& p) {
      return own->refute(p, run_.tol(), run_.threads);
    };
    return dual;
  }

  DualResult finish_on_dual(Index n_iter) {
    if (const auto reason = find_disagreement()) return refuse(*reason);
    const auto dual = calibration();
    if (const auto reason = dual->find_lone_conflict(run_.tol(), run_.threads))
      return refuse(*reason);
    DualResult result = DualSolver(dual->program, method_, run_).solve(n_iter);
    if (result.status == Status::infeasible) {
      if (problem_.is_capped()) result.message += " The bounds on the weights may be too tight.";
      return without_scalings(std::move(result));
    }
    result.multipliers = dual->log_scalings(result.multipliers);
    return result;
  }

  MarginProblem problem_;
  DualMethod method_;
  Run& run_;
  Indices starts_{0};  // of each margin among the categories
  Vector targets_;
  Vector reachable_;  // the targets, scaled to one total
  double total_;
  Vector x_, log_scalings_;
};

SOUTHWELL_INLINE DualResult fit_margins(MarginProblem problem, const Options& options,
                                        DualMethod method) {
  Run run(options, DualSolver::default_max_iter(method));
  return MarginSolver(std::move(problem), method, run).solve();
}

}  // namespace southwell::detail
