#pragma once

#include <utility>
#include <vector>

#include "southwell/linear_model/point.hpp"

namespace southwell::detail {

/// The coordinates of a subproblem: all that are not 0, and the best of the rest by their
/// Gauss-Southwell scores.
class WorkingSet {
 public:
  Indices members;
  /// The old places, rising, of the members that stayed. Those come first.
  Indices kept;
  /// Whether coordinates that would move were left out.
  bool leaves_violators = false;

  /// `gradient` is that of the loss, and `unsettled` lists all that are not at rest at 0.
  void update(const Problem& problem, const Point& point, const Vector& gradient,
              const Indices& unsettled);

  bool holds(const Indices& listed);

 private:
  /// The fewest violators to take in: fewer where the Hessian is rebuilt at each step.
  static constexpr Index least_growth = 50, wary_growth = 30;

  /// Pairs of a rank, which sorts the best first, and a coordinate.
  using Ranked = std::vector<std::pair<double, Index>>;
  static constexpr double certain = -infinity;

  struct Scores {
    const Problem& problem;
    const Vector &x, &gradient;

    auto slope() const { return problem.slope(gradient); }
    double rank(const auto& block) const {
      return block.is_active(x) ? certain : -block.score(slope(), problem.norms());
    }
  };

  static void append(Coordinates listed, Indices& to);

  /// Up to this many columns, rounds spent on choosing cost more than they save.
  static Index whole_size(const Problem& problem, const RowCosts& costs);

  /// How many violators to take in. The set grows faster while most newcomers join the support, and
  /// by as much as is cheap beside a pass.
  Index room(const Problem& problem, const Point& point, Index support, Ranked& violators) const;

  /// Old members that came to rest stay while there is room: they are the likeliest to return, and
  /// their part of the Hessian is known.
  Ranked resting_members(const Scores& scores, Index support) const;

  /// The `capacity` coordinates, in whole blocks, that would move furthest. The rest wait their
  /// turn.
  Indices best_part(const Scores& scores, const Indices& chosen, Index capacity);

  /// Moves the best `count` to the front, and returns how many that is.
  static Index keep_best(Ranked& ranked, Index count);

  void replace(const Indices& chosen);

  std::vector<bool> is_chosen_;
};

}  // namespace southwell::detail
