#pragma once

#include <cstdint>
#include <vector>

#include "southwell/losses/risk_sets.hpp"

namespace southwell::detail {

/// The share of the pairs of an event and a row that outlasts it, in one stratum, in which the
/// event has the greater risk (Harrell et al. 1982). Equal risks count half, and a pair has the
/// product of its weights.
class Concordance {
 public:
  /// Over the listed rows, with a weight for each.
  Concordance(const Survival& y, const Indices& rows, Vector weights);

  /// Of a risk for each of those rows. NaN if there is no pair.
  double operator()(const Vector& risks) const;

 private:
  /// Going back in time. A row outlasts the events at its own time only if it is censored.
  struct Step {
    enum class Kind : std::uint8_t { add_censored, remove, compare, add_event };
    Index stratum;
    double earliness;
    Kind kind;
    Index place;

    auto operator<=>(const Step&) const = default;
  };

  std::vector<Step> steps_;
  Vector weights_;
};

/// The place of each entry among the distinct ones, in rising order.
Indices dense_ranks(const Vector& v);

}  // namespace southwell::detail
