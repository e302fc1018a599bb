#pragma once

#include <cstdint>
#include <tuple>
#include <utility>
#include <vector>

#include "southwell/core/types.hpp"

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

/// With the times that differ by rounding made equal, as the difference of two ages is to the time
/// that it stands for. Nothing changes if that would leave a row with no time at risk.
Survival with_ties(Survival y);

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
  RiskSets(const Survival& y, const Vector& weights);

  Index leaves() const { return std::ssize(rows); }
  Index nodes() const { return leaves() + std::ssize(unions); }
  /// Whether a union extends the one before it. Such a chain is summed in registers.
  bool continues(Index node) const {
    return node > leaves() && unions[node - leaves()].first == node - 1;
  }

  /// The most roundings in a sum over a node, and in one over all terms that a leaf is in, if
  /// chains add none.
  std::pair<Index, Index> roundings() const;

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

  static std::vector<Entry> sorted(const Survival& y, const Vector& weights);
  Node unite(Node first, Node second, double share = 1);

  /// Ranges of times, each a single time or two shorter ranges, with the rows that span just it.
  class Ranges {
   public:
    struct Range {
      Node earlier = none, later = none, row = none;
    };
    std::vector<Range> all;
    std::vector<Node> next_row;

    Ranges(Node times, Node rows);

    /// Calls must come by rising `last`.
    void add(Node row, Node first, Node last);

   private:
    std::vector<Node> end_, from_;  // of the longest range that begins at each time
    std::vector<Node> path_;
  };

  /// The node of the rows at risk at each time, apart from any events that are summed apart.
  std::vector<Node> unite_ranges(const Survival& y, const std::vector<Entry>& order);

  void add_terms(const Survival& y, Node t, Node others);
};

}  // namespace southwell::detail
