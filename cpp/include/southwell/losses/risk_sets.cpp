#include "southwell/losses/risk_sets.hpp"

#include <algorithm>
#include <map>

#include "southwell/core/errors.hpp"
#include "southwell/core/rounding.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Survival with_ties(Survival y) {
  constexpr double share = 1e-9;  // of a time, or of the range if that is less, as for dates
  std::vector<double> all(y.time.begin(), y.time.end());
  std::ranges::copy_if(y.start, std::back_inserter(all), [](double t) { return std::isfinite(t); });
  std::ranges::sort(all);
  std::map<double, double> moves;
  for (double first = all[0]; const double t : all) {
    const double size = std::abs(t),
                 room = std::max(share * std::min(size, all.back() - all[0]), data_rounding * size);
    if (t - first > room || (t == std::floor(t) && first == std::floor(first))) first = t;
    if (t != first) moves[t] = first;
  }
  if (moves.empty()) return y;
  const auto tied = [&](double t) { return moves.contains(t) ? moves.at(t) : t; };
  Vector time = y.time.unaryExpr(tied), start = y.start.unaryExpr(tied);
  if (start.size() == 0 || (start.array() < time.array()).all())
    std::tie(y.time, y.start) = std::pair(std::move(time), std::move(start));
  return y;
}

SOUTHWELL_INLINE RiskSets::RiskSets(const Survival& y, const Vector& weights) {
  require(weights.size() < 50'000'000, "the Cox loss takes at most 50 million rows");
  const std::vector<Entry> order = sorted(y, weights);
  rows.reserve(order.size());
  for (const Entry& entry : order) rows.push_back(entry.row);
  const auto events = std::ranges::count(order, false, &Entry::is_censored);
  times.reserve(events);
  for (Node leaf = 0; leaf < leaves(); ++leaf) {
    if (order[leaf].is_censored) continue;
    if (times.empty() || !order[leaf].is_tied_with(order[times.back().leaf]))
      times.push_back({leaf});
    ++times.back().count;
    times.back().weight += weights[rows[leaf]];
  }
  unions.reserve(order.size() + events);
  const std::vector<Node> others = unite_ranges(y, order);
  terms.reserve(events);
  for (Node t = 0; t < std::ssize(times); ++t) add_terms(y, t, others[t]);
}

SOUTHWELL_INLINE std::pair<Index, Index> RiskSets::roundings() const {
  std::vector<Node> depths(nodes());
  for (Index node = leaves(); const Union& both : unions) {
    depths[node] =
        std::max(depths[both.first] + (continues(node) ? 0 : 1), depths[both.second] + 2);
    ++node;
  }
  const Index up = std::ranges::max(depths);
  std::ranges::fill(depths, 0);
  for (const Term& term : terms) ++depths[term.node];
  for (Index node = nodes() - 1; node >= leaves(); --node) {
    const auto [first, second, share] = unions[node - leaves()];
    depths[first] = std::max(depths[first], depths[node]) + (continues(node) ? 0 : 2);
    depths[second] = std::max(depths[second], depths[node]) + 2;
  }
  return {up, std::ranges::max(depths)};
}

SOUTHWELL_INLINE std::vector<RiskSets::Entry> RiskSets::sorted(const Survival& y,
                                                               const Vector& weights) {
  std::vector<Entry> order;
  order.reserve(weights.size());
  for (Node i = 0; i < weights.size(); ++i) {
    if (weights[i] > 0)
      order.push_back({y.time[i], static_cast<Node>(stratum(y, i)), i, y.event[i] == 0});
  }
  std::sort(order.begin(), order.end());
  return order;
}

SOUTHWELL_INLINE RiskSets::Node RiskSets::unite(Node first, Node second, double share) {
  if (first == none || second == none) return std::max(first, second);
  unions.push_back({first, second, share});
  return static_cast<Node>(nodes() - 1);
}

SOUTHWELL_INLINE RiskSets::Ranges::Ranges(Node times, Node rows)
    : all(times), next_row(rows), end_(times), from_(times) {
  all.reserve(2 * all.size());
  std::iota(end_.begin(), end_.end(), 1);
  std::iota(from_.begin(), from_.end(), 0);
}

SOUTHWELL_INLINE void RiskSets::Ranges::add(Node row, Node first, Node last) {
  Node t = first;
  for (; end_[t] <= last; t = end_[t]) path_.push_back(t);
  for (; !path_.empty(); path_.pop_back()) {
    all.push_back({from_[path_.back()], from_[t]});
    t = path_.back();
    from_[t] = static_cast<Node>(all.size() - 1);
    end_[t] = last + 1;
  }
  next_row[row] = std::exchange(all[from_[first]].row, row);
}

SOUTHWELL_INLINE std::vector<RiskSets::Node> RiskSets::unite_ranges(
    const Survival& y, const std::vector<Entry>& order) {
  const auto count = static_cast<Node>(times.size());
  Ranges ranges(count, static_cast<Node>(leaves()));
  std::vector<double> passed;  // the times so far
  Node first_of_stratum = 0, current = none;
  for (Node leaf = 0; leaf < leaves(); ++leaf) {
    const Entry& entry = order[leaf];
    auto reached = static_cast<Node>(passed.size());
    if (entry.stratum != std::exchange(current, entry.stratum)) first_of_stratum = reached;
    if (!entry.is_censored && (reached == first_of_stratum || passed.back() != entry.time)) {
      passed.push_back(entry.time);
      ++reached;
    }
    auto first = passed.begin() + first_of_stratum;
    if (y.start.size() > 0) first = std::upper_bound(first, passed.end(), y.start[entry.row]);
    if (!entry.is_censored && is_shared(y, times[reached - 1])) --reached;
    const auto begin = static_cast<Node>(first - passed.begin());
    if (begin < reached) ranges.add(leaf, begin, reached - 1);
  }
  std::vector<Node> spanning(ranges.all.size(), none);
  for (Index r = std::ssize(spanning) - 1; r >= 0; --r) {
    const auto [earlier, later, row] = ranges.all[r];
    for (Node i = row; i != none; i = ranges.next_row[i]) spanning[r] = unite(spanning[r], i);
    if (r < count) continue;
    for (const Node part : {earlier, later}) spanning[part] = unite(spanning[r], spanning[part]);
  }
  return spanning;
}

SOUTHWELL_INLINE void RiskSets::add_terms(const Survival& y, Node t, Node others) {
  Time& time = times[t];
  if (!is_shared(y, time)) {
    terms.push_back({time.at_risk = others, t, time.weight, 1});
    return;
  }
  Node tied = none;
  for (Node k = 0; k < time.count; ++k) tied = unite(tied, time.leaf + k);
  for (Node left = time.count; left > 0; --left) {
    const double share = static_cast<double>(left) / time.count;
    time.at_risk = unite(others, tied, share);
    terms.push_back({time.at_risk, t, time.weight / time.count, others == none ? share : 1});
  }
}

}  // namespace southwell::detail
