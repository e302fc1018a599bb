#include "southwell/working_set/continuation.hpp"

#include <utility>
#include <vector>

namespace southwell::detail {

SOUTHWELL_INLINE std::optional<Problem> Continuation::next(const Problem& problem, const Vector& x,
                                                           const Vector& gradient,
                                                           const Indices& members) {
  constexpr Index safe_rows = 16;       // per member; with so many, x cannot grow far
  constexpr double shrink = 0.35;       // of the weights that would hold x; a round can follow that
  constexpr double least_shrink = 0.9;  // so that the rounds end
  constexpr double least_first = 3, least_next = 1.5;  // a shorter way is not worth a round
  constexpr double most = 1e12;                        // beyond it the weights are but rounding
  if (is_over_ || (!is_under_way() && safe_rows * std::ssize(members) < problem.rows()))
    return std::nullopt;
  const double least = is_under_way() ? least_next : least_first;
  factor_ =
      std::min(shrink * holding_factor(problem, x, gradient, members), least_shrink * factor_);
  is_over_ = !(least < factor_ && factor_ < most);
  if (is_over_) return std::nullopt;
  SeparablePenalty penalty = problem.penalty();
  penalty.l1 = penalty.l1.scaled(factor_);
  return problem.with_penalty(std::move(penalty), problem.groups().scaled(factor_));
}

SOUTHWELL_INLINE double Continuation::holding_factor(const Problem& problem, const Vector& x,
                                                     const Vector& gradient,
                                                     const Indices& members) {
  constexpr Index percentile = 80;
  std::vector<double> factors;
  problem.for_blocks(members, [&](const auto& block) {
    if (const auto factor = block.balancing_factor(x, problem.slope(gradient)))
      factors.push_back(*factor);
  });
  if (factors.empty()) return 0;
  const auto place = factors.begin() + percentile * (std::ssize(factors) - 1) / 100;
  std::nth_element(factors.begin(), place, factors.end());
  return *place;
}

}  // namespace southwell::detail
