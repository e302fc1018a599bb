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
/// Nodes 0 to rows - 1 are the rows, and each later one is a `Union` of two earlier ones. A sum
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
    Node row;        // one of them
    Node count = 0;  // all
    double weight = 0;
    Node at_risk = none;
  };
  struct Event {
    Node row, time;
  };

  std::vector<Union> unions;
  std::vector<Term> terms;
  std::vector<Time> times;
  std::vector<Event> events;

  /// Rows without weight are left out.
  RiskSets(const Survival& y, const Vector& weights) : rows_(static_cast<Node>(weights.size())) {
    require(weights.size() < 200'000'000, "the Cox loss takes at most 200 million rows");
    const std::vector<Entry> order = sorted(y, weights);
    for (const Entry& entry : order) {
      if (entry.is_censored) continue;
      if (times.empty() || !is_at(y, times.back(), entry)) times.push_back({entry.row});
      ++times.back().count;
      times.back().weight += weights[entry.row];
      events.push_back({entry.row, static_cast<Node>(times.size() - 1)});
    }
    unions.reserve(order.size() + events.size());
    const std::vector<Node> others = unite_ranges(y, order);
    terms.reserve(events.size());
    for (Node t = 0, first = 0; t < std::ssize(times); first += times[t++].count)
      add_terms(y, t, first, others[t]);
  }

  Index rows() const { return rows_; }
  Index nodes() const { return rows_ + std::ssize(unions); }

 private:
  struct Entry {
    double time;
    Node stratum, row;
    bool is_censored;

    bool operator<(const Entry& other) const {
      return std::tie(stratum, time, is_censored, row) <
             std::tie(other.stratum, other.time, other.is_censored, other.row);
    }
  };

  static Index stratum(const Survival& y, Node row) { return y.strata.empty() ? 0 : y.strata[row]; }
  static bool is_at(const Survival& y, const Time& time, const Entry& entry) {
    return y.time[time.row] == entry.time && stratum(y, time.row) == entry.stratum;
  }
  /// Efron's events leave their own risk set by degrees, so they are summed apart.
  static bool is_shared(const Survival& y, const Time& time) {
    return y.ties == Ties::efron && time.count > 1;
  }

  std::vector<Entry> sorted(const Survival& y, const Vector& weights) const {
    std::vector<Entry> order;
    order.reserve(rows_);
    for (Node i = 0; i < rows_; ++i) {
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
    Ranges ranges(count, rows_);
    std::vector<double> passed;  // the times so far
    Node first_of_stratum = 0, current = none;
    for (const Entry& entry : order) {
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
      if (begin < reached) ranges.add(entry.row, begin, reached - 1);
    }
    std::vector<Node> spanning(ranges.all.size(), none);
    for (Index r = std::ssize(spanning) - 1; r >= 0; --r) {
      const auto [earlier, later, row] = ranges.all[r];
      for (Node i = row; i != none; i = ranges.next_row[i]) spanning[r] = unite(spanning[r], i);
      if (r < count) continue;
      for (const Node part : {earlier, later}) spanning[part] = unite(spanning[part], spanning[r]);
    }
    return spanning;
  }

  void add_terms(const Survival& y, Node t, Node first_event, Node others) {
    Time& time = times[t];
    if (!is_shared(y, time)) {
      terms.push_back({time.at_risk = others, t, time.weight, 1});
      return;
    }
    Node tied = none;
    for (Node k = 0; k < time.count; ++k) tied = unite(tied, events[first_event + k].row);
    for (Node left = time.count; left > 0; --left) {
      const double share = static_cast<double>(left) / time.count;
      time.at_risk = unite(others, tied, share);
      terms.push_back({time.at_risk, t, time.weight / time.count, others == none ? share : 1});
    }
  }

  Node rows_;
};

}  // namespace southwell::detail
