#pragma once

#include <algorithm>
#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

#include "southwell/core/errors.hpp"

namespace southwell::detail {

/// How events at the same time share their risk set.
enum class Ties : std::uint8_t { efron, breslow };

/// Row i is at risk on (start, time], within its stratum. An empty vector is the same for all.
struct Survival {
  Vector time, event;
  Vector start{};
  Indices strata{};
  Ties ties = Ties::efron;
};

/// The risk sets of a partial likelihood, as unions of two sets at a time.
///
/// The first nodes, the leaves, are rows in order of time. Each later one is a `Union` of two
/// earlier ones. A sum
/// over every risk set is then one pass that only adds, so nothing cancels when rows leave.
/// Without start times the unions are a chain. With them, rows share the unions over ranges of
/// time, by path compression (Tarjan 1979).
class RiskSets {
 public:
  using Node = std::int32_t;
  static constexpr Node none = -1;

  struct Union {
    Node first, second;
    double share;  // with which the second counts
  };
  /// The partial likelihood has a term weight * log(share * the risk of a node).
  struct Term {
    Node node, time;
    double weight, share;
  };
  /// A time with events.
  struct Time {
    Node leaf;  // the first of them, which the others follow
    Node count = 0;
    double weight = 0;
    Node at_risk = none;
  };

  Indices rows;  // of the leaves
  std::vector<Union> unions;
  std::vector<Term> terms;
  std::vector<Time> times;

  /// Rows without weight are left out.
  RiskSets(const Survival& y, const Vector& weights) {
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

  Index leaves() const { return std::ssize(rows); }
  Index nodes() const { return leaves() + std::ssize(unions); }
  /// Whether a union extends the one before it. Such a chain is summed in registers.
  bool continues(Index node) const {
    return node > leaves() && unions[node - leaves()].first == node - 1;
  }

  /// The most roundings in a sum over a node, and in one over all terms that a leaf is in, if
  /// chains add none.
  std::pair<Index, Index> roundings() const {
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

 private:
  struct Entry {
    double time;
    Node stratum, row;
    bool is_censored;

    bool is_tied_with(const Entry& other) const {
      return time == other.time && stratum == other.stratum;
    }
    bool operator<(const Entry& other) const {
      return std::tie(stratum, time, is_censored, row) <
             std::tie(other.stratum, other.time, other.is_censored, other.row);
    }
  };

  static Index stratum(const Survival& y, Node row) { return y.strata.empty() ? 0 : y.strata[row]; }
  /// Efron's events leave their own risk set by degrees, so they are summed apart.
  static bool is_shared(const Survival& y, const Time& time) {
    return y.ties == Ties::efron && time.count > 1;
  }

  static std::vector<Entry> sorted(const Survival& y, const Vector& weights) {
    std::vector<Entry> order;
    order.reserve(weights.size());
    for (Node i = 0; i < weights.size(); ++i) {
      if (weights[i] > 0)
        order.push_back({y.time[i], static_cast<Node>(stratum(y, i)), i, y.event[i] == 0});
    }
    std::sort(order.begin(), order.end());
    return order;
  }

  Node unite(Node first, Node second, double share = 1) {
    if (first == none || second == none) return std::max(first, second);
    unions.push_back({first, second, share});
    return static_cast<Node>(nodes() - 1);
  }

  /// Ranges of times, each a single time or two shorter ranges, with the rows that span just it.
  class Ranges {
   public:
    struct Range {
      Node earlier = none, later = none, row = none;
    };
    std::vector<Range> all;
    std::vector<Node> next_row;

    Ranges(Node times, Node rows) : all(times), next_row(rows), end_(times), from_(times) {
      all.reserve(2 * all.size());
      std::iota(end_.begin(), end_.end(), 1);
      std::iota(from_.begin(), from_.end(), 0);
    }

    /// Calls must come by rising `last`.
    void add(Node row, Node first, Node last) {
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

   private:
    std::vector<Node> end_, from_;  // of the longest range that begins at each time
    std::vector<Node> path_;
  };

  /// The node of the rows at risk at each time, apart from any events that are summed apart.
  std::vector<Node> unite_ranges(const Survival& y, const std::vector<Entry>& order) {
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

  void add_terms(const Survival& y, Node t, Node others) {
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
};

}  // namespace southwell::detail
