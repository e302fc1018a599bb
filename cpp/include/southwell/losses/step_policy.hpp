#pragma once

#include "southwell/core/types.hpp"

namespace southwell::detail {

/// How Newton's method is to treat a loss.
struct StepPolicy {
  /// The quadratic model is the loss itself: its Hessian lasts, and one step solves a subproblem.
  bool is_model_exact = false;
  /// The curvature is continuous, so the model's error tells how to lengthen a step. Otherwise a
  /// step ends abruptly where a row leaves a flat part, and the intercept is settled after it.
  bool is_model_smooth = true;
  /// Whether a rough solve of the model gives a good step. Among kinks such steps crawl.
  bool takes_inexact_steps = false;
  /// Whether the loss and curvature of a row can fall for ever without reaching 0.
  bool has_fading_rows = false;
  /// How far one step may at first shrink a typical prediction.
  double trust_radius = infinity;
  /// The columns per row from which weak penalties let x grow large enough to need continuation.
  double interpolating_width = 1;
  /// The coordinates that usually enter a working set together.
  Index block_size = 1;
};

}  // namespace southwell::detail
