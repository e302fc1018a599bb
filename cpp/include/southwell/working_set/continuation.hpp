#pragma once

#include <optional>
#include <vector>

#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

/// Approaches weak l1 and group weights from above (Xiao and Zhang 2013).
///
/// A working set with nearly as many columns as there are rows can fit them all. Weak weights let
/// it do so with a large x, which then takes hundreds of pivots to undo.
class Continuation {
 public:
  /// A start that was given may be good already, and stronger weights would spoil it.
  Continuation(const Problem& problem, bool is_cold) : is_over_(!is_cold || !suits(problem)) {}

  /// Whether the last round had stronger weights than the problem.
  bool is_under_way() const { return !is_over_ && factor_ < infinity; }
  void end() { is_over_ = true; }

  /// The problem to solve next on `members`, unless that is `problem` itself. `products` is the
  /// gradient of the loss.
  std::optional<Problem> next(const Problem& problem, const Vector& x, const Vector& products,
                              const Indices& members) {
    if (is_over_ || (!is_under_way() && 16 * std::ssize(members) < problem.rows()))
      return std::nullopt;
    const double least = is_under_way() ? 1.5 : 3;  // a short way is not worth a round
    factor_ = std::min(0.35 * strong_pull(problem, x, products, members), 0.9 * factor_);
    is_over_ = !(least < factor_ && factor_ < 1e12);  // beyond that the weights are but rounding
    if (is_over_) return std::nullopt;
    SeparablePenalty penalty = problem.penalty();
    penalty.l1 = penalty.l1.scaled(factor_);
    return problem.with_penalty(std::move(penalty), problem.groups().scaled(factor_));
  }

 private:
  static bool suits(const Problem& problem) {
    // Newton's steps on log odds let x grow slowly enough by themselves.
    const Interval slopes = problem.loss().slopes(0);
    const bool is_odds = problem.loss().is_exponential() && slopes.upper - slopes.lower < infinity;
    // A margin can be cleared with half the columns that an exact fit needs.
    const bool is_wide =
        (problem.loss().has_flat_parts() ? 2 : 1) * problem.cols() >= problem.rows();
    return is_wide && !is_odds && !problem.cluster() && problem.linear().is_uniform();
  }

  /// The factor by which a fifth of the slopes exceed their weights. The largest could belong to a
  /// weight that is tiny beside the others.
  static double strong_pull(const Problem& problem, const Vector& x, const Vector& products,
                            const Indices& members) {
    std::vector<double> pulls;
    for (const Index j : members) {
      const ScalarPenalty penalty = problem.penalty()[j];
      if (const Index place = problem.groups().of(j); place != Groups::none) {
        const Group& group = problem.groups()[place];
        const auto slope = [&](Index k) { return products[group.members[k]]; };
        if (j == group.members[0])
          pulls.push_back(group.pull_at_zero(problem.penalty(), slope) / group.weight);
      } else if (penalty.l1 > 0) {
        const double excess = products[j] + penalty.subgradients(x[j]).clip(-products[j]);
        pulls.push_back(1 + std::abs(excess) / penalty.l1);
      }
    }
    if (pulls.empty()) return 0;
    const auto place = pulls.begin() + 4 * (std::ssize(pulls) - 1) / 5;
    std::nth_element(pulls.begin(), place, pulls.end());
    return *place;
  }

  bool is_over_;
  double factor_ = infinity;
};

}  // namespace southwell::detail
