#pragma once

#include <functional>
#include <vector>

#include "southwell/core/options.hpp"
#include "southwell/linear_model/start.hpp"

namespace southwell::detail {

/// The factors on the penalties along a path.
struct Grid {
  /// Any order. If empty, `count` values fall geometrically from the largest useful alpha.
  Vector alphas{};
  Index count = 100;
  /// The last of those over the first. NaN is 1e-3, or for a ridge what reaches the fit without it.
  double min_ratio = not_a_number;
  /// The path ends before the first point with more nonzero coefficients.
  Index max_nonzeros = std::numeric_limits<Index>::max();
};

/// Where a path begins: the least alpha at which every coordinate with an l1 or group weight is as
/// near 0 as its bounds allow, and the solution there. A ridge alone brings nothing to 0, and
/// begins where it leaves at most a hundredth of the fit.
struct PathOrigin {
  double alpha;
  Start start;
  double min_ratio = 1e-3;  // of an automatic grid
  /// Above this alpha, a penalty can hold a coordinate near 0 whatever its effect. It is less than
  /// `alpha` only if the columns, or the l1 and ridge weights, differ much in their units.
  double holding = infinity;
};

PathOrigin path_origin(const Problem& problem, Options options = {});

/// `count` alphas that fall geometrically from the origin.
Vector geometric_alphas(const PathOrigin& origin, const Grid& grid);

/// Solves the problem with its penalty weights times each alpha, the largest first, and hands each
/// result to visit(place in the grid, alpha, result). `max_iter` limits each point and `max_time`
/// all together. Once the callback asks to stop, the remaining points are certified but not
/// improved.
void path(const Problem& problem, Grid grid, const Options& options,
          const std::function<void(Index, double, Result)>& visit, Start start = {});

/// A point of a path. A wide x is mostly zeros, so `result.x` has only the entries at `places`.
struct PathPoint {
  double alpha;
  Indices places;
  double penalty;
  Result result;

  static PathPoint of(const Problem& problem, double alpha, Result result);
  Start start(const Problem& problem) const;
};

/// The problem in which the coordinates of `support` have no penalty, and all other coefficients
/// are 0. Its solution is the relaxed lasso's (Meinshausen 2007), or with no support the null
/// model.
Problem relaxed(const Problem& problem, const Indices& support);

struct Path {
  std::vector<double> alphas;
  std::vector<Result> results;
};

Path path(const Problem& problem, const Grid& grid = {}, const Options& options = {});

}  // namespace southwell::detail
