#pragma once

#include <string>

#include "southwell/validation/held_out.hpp"

namespace southwell::detail {

struct Validation {
  /// The rows are dealt into so many at random, by `Options::random_state`. Classes and events are
  /// shared evenly.
  Index folds = 10;
  /// If not empty, the fold of each row.
  Indices labels{};
  Metric metric = Metric::deviance;
};

struct CrossValidation {
  /// On all rows. Its alphas fall, and are those of the scores.
  Path path;
  /// With a row for each alpha and a column for each fold. Higher is better.
  Dense scores;
  /// Over the folds, each with the weight of its rows.
  Vector mean, standard_error;
  /// The places of the best alpha, and of the largest within one standard error of that.
  Index best = 0, best_1se = 0;
  /// At those two, the linear predictor of each row from the fit without its fold, for each output
  /// in turn. It is NaN in a fold that was left out.
  Vector held_out, held_out_1se;
  /// Empty, unless the search ended early, left out a fold, or has its best score at an open end.
  std::string message;
};

/// Scores a path on each fold. An automatic grid grows while its end is winning, and may end well
/// past the best score. `max_time` limits the whole, and a callback sees the path on all rows.
CrossValidation cross_validate(const Problem& problem, const Grid& grid = {},
                               const Validation& validation = {}, const Options& options = {});

}  // namespace southwell::detail
