#pragma once

#include <utility>

#include "southwell/core/result.hpp"

namespace southwell::detail {

/// The point of least merit so far, for a method whose iterates do not improve at every step.
template <class Point = Vector, class Measures = Certificate>
struct BestPoint {
  Point point{};
  Measures measures{};
  double merit = infinity;

  /// Takes the candidate if it is no worse, or if it is `preferred` whatever its merit.
  template <class Candidate>
  void offer(double its_merit, Candidate&& candidate, Measures its_measures, bool preferred) {
    if (!(its_merit <= merit || preferred)) return;
    point = std::forward<Candidate>(candidate);
    measures = std::move(its_measures);
    merit = its_merit;
  }
};

}  // namespace southwell::detail
