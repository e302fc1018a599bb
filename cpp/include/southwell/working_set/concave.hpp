#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "southwell/proofs/ray_search.hpp"
#include "southwell/working_set/assessment.hpp"
#include "southwell/working_set/path_solver.hpp"
#include "southwell/working_set/selection.hpp"
#include "southwell/working_set/subproblem.hpp"

namespace southwell::detail {

/// The default method under a concave penalty.
///
/// A point is stationary exactly if it solves the convex problem in which each penalty gives way to
/// its tangent there. So each round assesses that problem and takes its working set. Nothing bounds
/// the global minimum, so there is no gap.
class ConcaveMethod final : public PathSolver {
 public:
  ConcaveMethod(const Problem& problem, Start start, Threads& threads)
      : held_(first_point(problem, std::move(start), threads)),
        point_(*held_),
        subproblem_(problem, point_) {}

  Result solve(const Problem& problem, const Goal& goal, Run& run) override;
  Result solve_next(const Problem& problem, const Problem& guide, double stride, double change,
                    Run& run) override;

  /// The objective and the natural residual at a point.
  static Certificate measure(const Problem& problem, const Problem& tangent, const Point& point,
                             Assessment& assessment, Threads& threads);

  Screen& screen() override { return screen_; }

 private:
  static constexpr Index patience = 8;  // rounds without progress, before a stall

  /// A start may be in a better basin than its objective shows, so it is kept if it is finite.
  static std::unique_ptr<Point> first_point(const Problem& problem, Start start, Threads& threads);

  Result iterate(const Problem& problem, const Goal& goal, Run& run, Index round);
  void choose(const Problem& problem, const Problem& tangent, const Problem& guide,
              const Indices& unsettled, Run& run);
  void impose(const Problem& problem);

  /// Columns that help only together enter under weaker weights, and may stay when those return.
  /// Where the Hessian lasts, that costs little. The better of the two points is kept.
  void try_detour(const Problem& problem, const Problem& tangent, double shortfall, Run& run);

  /// The error must yet fall by the factor `shortfall`.
  void descend(const Problem& tangent, RaySearch& rays, double shortfall, Run& run);

  static RayCandidate candidate_of(const Problem& problem, const Ray& ray);
  static Result finish(Incumbent& incumbent);

  std::unique_ptr<Point> held_;
  Point& point_;
  Screen screen_;
  Vector gradient_;  // from the last assessment
  WorkingSet set_;
  Subproblem subproblem_;
  Start last_;  // the solution before this one on a path, with its shifted intercept
  std::optional<Ray> ray_;
};

}  // namespace southwell::detail
