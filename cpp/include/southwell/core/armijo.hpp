#pragma once

#include "southwell/core/result.hpp"

namespace southwell::detail {

/// The Armijo rule (Tseng and Yun 2009, eq. 9).
struct Armijo {
  double sigma = 0.1;  // the share of the predicted decrease that a step must achieve
  double beta = 0.5;   // the factor by which a rejected step shrinks
  double smallest = 1e-30;

  /// The first of first, first beta, first beta^2, ... with change(step) <= sigma step predicted,
  /// or 0 if there is none. `change` is the change in the objective; its last call is with the
  /// result.
  template <class Change>
  double search(double first, double predicted, Counts& counts, Change change) const {
    ++counts.line_searches;
    double step = first;
    while (step >= smallest) {
      ++counts.functions;
      if (change(step) <= sigma * step * predicted) return step;
      step *= beta;
    }
    return 0;
  }
};

}  // namespace southwell::detail
