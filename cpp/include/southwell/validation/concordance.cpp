#include "southwell/validation/concordance.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE Concordance::Concordance(const Survival& y, const Indices& rows, Vector weights)
    : weights_(std::move(weights)) {
  using enum Step::Kind;
  for (Index k = 0; k < weights_.size(); ++k) {
    if (weights_[k] == 0) continue;
    const Index i = rows[k], stratum = y.strata.empty() ? 0 : y.strata[i];
    if (y.event[i] > 0) steps_.push_back({stratum, -y.time[i], compare, k});
    steps_.push_back({stratum, -y.time[i], y.event[i] > 0 ? add_event : add_censored, k});
    steps_.push_back({stratum, y.start.size() > 0 ? -y.start[i] : infinity, remove, k});
  }
  std::sort(steps_.begin(), steps_.end());
}

SOUTHWELL_INLINE double Concordance::operator()(const Vector& risks) const {
  if (risks.hasNaN()) return not_a_number;
  const Indices ranks = dense_ranks(risks);
  // The weights of the rows at risk, by rank, in a binary indexed tree (Fenwick 1994).
  std::vector<double> tree(ranks.size() + 1);
  const auto below = [&](Index rank) {
    double sum = 0;
    for (; rank > 0; rank &= rank - 1) sum += tree[rank];
    return sum;
  };
  double right = 0, pairs = 0;
  Index at_risk = 0;
  for (const Step& step : steps_) {
    const double weight = weights_[step.place];
    const Index rank = ranks[step.place];
    if (step.kind != Step::Kind::compare) {
      const int sign = step.kind == Step::Kind::remove ? -1 : 1;
      at_risk += sign;
      for (Index k = rank + 1; k < std::ssize(tree); k += k & -k) tree[k] += sign * weight;
    } else if (at_risk > 0) {
      right += weight * 0.5 * (below(rank) + below(rank + 1));
      pairs += weight * below(std::ssize(ranks));
    }
  }
  return pairs > 0 ? right / pairs : not_a_number;
}

SOUTHWELL_INLINE Indices dense_ranks(const Vector& v) {
  std::vector<std::pair<double, Index>> order(v.size());
  for (Index k = 0; k < v.size(); ++k) order[k] = {v[k], k};
  std::sort(order.begin(), order.end());
  Indices ranks(v.size());
  for (Index k = 1, rank = 0; k < v.size(); ++k) {
    rank += static_cast<Index>(order[k].first > order[k - 1].first);
    ranks[order[k].second] = rank;
  }
  return ranks;
}

}  // namespace southwell::detail
