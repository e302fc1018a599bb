#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "southwell/linear_model/iterate.hpp"
#include "southwell/linear_model/remote_point.hpp"
#include "southwell/proofs/hidden_escape.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/continuation.hpp"
#include "southwell/working_set/hinge_dual.hpp"
#include "southwell/working_set/selection.hpp"
#include "southwell/working_set/subproblem.hpp"

namespace southwell::detail {

/// Takes `start` as it is, feasible or not.
inline std::unique_ptr<Point> make_point(const Problem& problem, const Start& start,
                                         Threads& threads) {
  if (problem.cluster()) return std::make_unique<RemotePoint>(problem, start);
  auto point = std::make_unique<Iterate>(problem, start, threads);
  if (problem.has_intercept() && start.x && !start.intercept)
    point->settle_intercept(problem.loss());
  return point;
}

/// The settings of the default method.
struct Auto {
  Stop stop = Stop::gap;
};

/// The default method. In each round one pass over A certifies the point and picks a working set,
/// and the subproblem on that set is solved as far as is worth it.
class WorkingSetSolver {
 public:
  static constexpr Index default_max_iter = 1000;

  WorkingSetSolver(const Problem& problem, Start start, Threads& threads)
      : continuation_(problem, !start.x),
        held_(first_point(problem, std::move(start), threads)),
        point_(*held_),
        assessment_(problem, point_, threads, &screen_),
        main_(problem, point_),
        open_block_(problem, point_, true) {}

  const Point& point() const { return point_; }

  Result solve(const Problem& problem, const Auto& settings, Run& run) {
    const Indices open = problem.open_coordinates();
    return iterate(problem, open, settings, 0, find_axis_escape(problem, open), run);
  }

  /// Solves the next problem of a path, whose penalties are smaller by the share `change`. The
  /// first working set is the one for `guide`, and the start continues the last move by `stride`
  /// times its length. Often that round is the only one.
  Result solve_next(const Problem& problem, const Problem& guide, double stride, double change,
                    Run& run) {
    const Indices open = problem.open_coordinates();
    std::optional<std::string> escape = find_axis_escape(problem, open);
    continuation_.end();
    const Vector earlier = std::exchange(last_x_, point_.x);
    const double earlier_level = std::exchange(last_level_, point_.level);
    if (escape || !run.may_iterate() || !(change > 0)) {
      assessment_ = Assessment(problem, point_, run.threads, &screen_);
      return iterate(problem, open, {}, 0, std::move(escape), run);
    }
    set_.update(guide, point_.x, assessment_.products,
                find_unsettled(guide, point_.x, assessment_.products));
    main_.set_members(problem, set_.members, set_.kept, run.threads);
    if (stride < 2 && earlier.size() > 0) {
      main_.try_beyond(problem, gather(earlier, set_.members), stride,
                       stride * (point_.level - earlier_level), run);
    }
    const double reduction = set_.leaves_violators ? 0.05 : std::min(run.tol() / change, 0.3);
    escape = descend(problem, open, std::nullopt, {reduction, reduction, 0}, run);
    assessment_ = Assessment(problem, point_, run.threads, &screen_);
    return iterate(problem, open, {}, 1, std::move(escape), run);
  }

 private:
  Result iterate(const Problem& problem, const Indices& open, const Auto& settings, Index round,
                 std::optional<std::string> escape, Run& run) {
    Progression progression;
    const double start = assessment_.objective;
    double before = infinity;
    bool may_retreat = !problem.linear().is_uniform() && !problem.cluster();
    for (;; ++round) {
      run.counts.derivatives += problem.cols();
      if (settings.stop == Stop::residual)
        assessment_.complete_residual(problem, point_, run.threads);
      assessment_.approach_gap(problem, point_, run.tol());
      std::optional<Status> verdict = assessment_.verdict(problem, settings.stop, run.tol());
      const bool is_on_detour = continuation_.is_under_way();  // where the objective may rise
      if (!verdict && !is_on_detour && progression.has_stalled(assessment_)) {
        assessment_.complete_gap(problem, point_);
        verdict = settings.stop == Stop::gap ? assessment_.final_verdict(problem, point_, run.tol())
                                             : Status::stalled;
      }
      if (verdict && !escape)
        escape = find_hidden_escape(problem, open, point_, aside(run), run.threads);
      // A finite gap shows that the objective is bounded below.
      if ((verdict || round == 10) && !escape && assessment_.likely_gap == infinity)
        escape = find_linear_escape(problem, aside(run), run.threads);
      const bool retreats = verdict == Status::stalled && !escape && may_retreat &&
                            assessment_.rounding > 1e-12 * std::abs(assessment_.objective);
      if (retreats) verdict.reset();
      // A loss with no minimiser still has a floor, and the rest of the model is worth fitting.
      const double gain = std::exchange(before, assessment_.objective) - assessment_.objective;
      const bool gains = is_on_detour || gain > std::max(run.tol(), 1e-9) * std::abs(start);
      if (escape && (verdict || !gains || !problem.linear().is_uniform()))
        verdict = Status::unbounded;
      if (run.is_watched()) assessment_.complete_gap(problem, point_);
      const double intercept = point_.intercept(problem);
      if (const auto status = run.record(round, assessment_, point_.x, intercept, verdict)) {
        assessment_.complete_gap(problem, point_);
        if (settings.stop == Stop::gap) assessment_.complete_residual(problem, point_, run.threads);
        return run.finish(escape ? Status::unbounded : *status, assessment_, point_.x, intercept,
                          escape.value_or(""));
      }
      const double need = shortfall(problem, settings, run.tol());
      if (retreats) {
        retreat(problem, run);
        may_retreat = false;
        progression = {};
      } else if (auto found = improve(problem, escape ? Indices() : open, need, run)) {
        escape = found;
      }
      assessment_ = Assessment(problem, point_, run.threads, &screen_);
    }
  }

  static SideSolver aside(const Run& run) {
    return [&run](const Problem& search) {
      Run own(run.aside(Options().tol), 30);
      return WorkingSetSolver(search, {}, own.threads).solve(search, {}, own);
    };
  }

  /// Tells when neither the objective nor the optimality conditions improve any more.
  struct Progression {
    double objective = infinity, residual = infinity;
    Index idle = 0;

    bool has_stalled(const Assessment& now) {
      const bool better =
          now.objective < objective - now.rounding || now.relative_residual < 0.9 * residual;
      if (better) objective = now.objective;
      if (better) residual = std::min(residual, now.relative_residual);
      idle = better ? 0 : idle + 1;
      return idle >= 8;
    }
  };

  static std::unique_ptr<Point> first_point(const Problem& problem, Start start, Threads& threads) {
    validate(problem, start, "x0");
    auto cold = make_point(problem, {}, threads);
    if (!start.x) return cold;
    start.x = problem.penalty().project(std::move(*start.x));
    auto warm = make_point(problem, start, threads);
    const auto objective = [&](const Point& point) {
      const PerCoordinate& linear = problem.linear();
      return point.loss() + problem.penalty().value(point.x) + problem.groups().value(point.x) +
             (linear.is_uniform() ? 0 : linear.values().dot(point.x));
    };
    // Far from the data a loss is nearly flat or overflows, and Newton's steps are poor.
    return std::move(objective(*warm) <= objective(*cold) || !std::isfinite(cold->loss()) ? warm
                                                                                          : cold);
  }

  /// The factor by which the error must yet fall.
  double shortfall(const Problem& problem, const Auto& settings, double tol) const {
    if (settings.stop == Stop::residual) return tol / assessment_.residual;
    if (!problem.loss().has_conjugate()) return tol / assessment_.relative_residual;
    return assessment_.likely_gap < infinity
               ? std::min(tol * std::abs(assessment_.objective) / assessment_.likely_gap, 1.0)
               : 0;
  }

  std::optional<std::string> improve(const Problem& problem, const Indices& open, double shortfall,
                                     Run& run) {
    set_.update(problem, point_.x, assessment_.products, assessment_.unsettled);
    Vector products = gather(assessment_.products, set_.members);
    const auto stronger = continuation_.next(problem, point_.x, assessment_.products, set_.members);
    main_.set_members(stronger ? *stronger : problem, set_.members, set_.kept, run.threads);
    if (stronger) return descend(*stronger, open, std::move(products), {0.05, 0.05, 0}, run);
    const bool complete = std::ssize(set_.members) == problem.cols();
    const double pass = problem.cluster() ? 0
                                          : problem.matrix().pass_cost() +
                                                cost::loss * static_cast<double>(problem.rows());
    // Accuracy beyond what the coordinates left out will undo is wasted.
    const double wanted = std::max(0.2 * shortfall, set_.leaves_violators ? 0.05 : 0);
    const bool settled = 50 * set_.kept.size() >= 49 * set_.members.size();
    Accuracy reduction{settled ? 0.03 : 0.3, wanted, 2 * pass};
    const bool unchanged = !set_.leaves_violators && set_.kept.size() == set_.members.size();
    if (unchanged && !problem.cluster()) reduction.required = wanted;
    // With all coordinates in, there is nothing to wait for. A tiny problem goes on to rounding,
    // which costs next to nothing and makes its answer independent of the order of the rows.
    if (complete && !problem.cluster()) reduction = {wanted, pass < 2e4 ? 0 : wanted, 1e6};
    return descend(problem, open, std::move(products), reduction, run);
  }

  /// Where a linear term cancels the penalty, the solutions form a ray, and far along it the
  /// predictions are too blurred to prove anything. A faint ridge draws x back.
  void retreat(const Problem& problem, Run& run) {
    SeparablePenalty penalty = problem.penalty();
    Vector l2 = 1e-9 * problem.norms().cwiseAbs2();
    for (Index j = 0; j < l2.size(); ++j) l2[j] += penalty.l2[j];
    penalty.l2 = l2;
    const Problem drawn = problem.with_penalty(std::move(penalty), {});
    set_.update(problem, point_.x, assessment_.products, assessment_.unsettled);
    main_.set_members(drawn, set_.members, set_.kept, run.threads);
    main_.descend(drawn, std::nullopt, {0, 0, infinity}, false, run);
  }

  std::optional<std::string> descend(const Problem& problem, const Indices& open,
                                     std::optional<Vector> products, const Accuracy& reduction,
                                     Run& run) {
    const bool may_escape =
        !open.empty() && !(problem.loss().is_quadratic() && problem.linear().is_uniform());
    auto escape = main_.descend(problem, std::move(products), reduction, may_escape, run);
    // The gap is finite or useful only when the open coordinates are optimal to rounding. If they
    // are few, solving for them alone is cheaper than solving for all that exactly.
    if (!escape && !open.empty() && 2 * open.size() <= set_.members.size() && !problem.cluster()) {
      open_block_.set_members(problem, open,
                              open == open_members_ ? all_indices(std::ssize(open)) : Indices(),
                              run.threads);
      open_members_ = open;
      escape = open_block_.descend(problem, std::nullopt, {0, 0, infinity},
                                   !problem.loss().is_quadratic(), run);
    }
    // A slope on the edge of a flat part has no room to take up an imbalance.
    if (problem.has_intercept() && problem.loss().has_flat_parts())
      point_.settle_intercept(problem.loss());
    return escape;
  }

  Continuation continuation_;
  std::unique_ptr<Point> held_;
  Point& point_;
  Screen screen_;
  Assessment assessment_;
  WorkingSet set_;
  Subproblem main_, open_block_;
  Indices open_members_;
  Vector last_x_;  // the solution before this one on a path
  double last_level_ = 0;
};

/// Solves a problem by the default method.
inline Result solve(const Problem& problem, const Options& options = {}, Start start = {},
                    const Auto& settings = {}) {
  Run run(options, WorkingSetSolver::default_max_iter);
  if (!start.x && !start.intercept && run.may_iterate() && suits_hinge_dual(problem)) {
    const auto solve_dual = [&](const Problem& dual, Start from) {
      Run own(run.aside(1e-9), 30);
      return WorkingSetSolver(dual, std::move(from), own.threads).solve(dual, {}, own).x;
    };
    start = start_from_hinge_dual(problem, solve_dual, run.threads);
  }
  return WorkingSetSolver(problem, std::move(start), run.threads).solve(problem, settings, run);
}

}  // namespace southwell::detail
