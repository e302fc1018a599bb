#pragma once

#include <vector>

#include "southwell/linear_model/iterate.hpp"
#include "southwell/working_set/smooth_method.hpp"

namespace southwell::detail {

/// Coordinate ascent on the dual of a ridge (Hsieh et al. 2008), for a loss of `Parabolas`.
///
/// The coordinates are the slopes u of the rows, with x = -A'u / l2. Frequent words slow conjugate
/// gradients down, but hardly these steps. They only make x noisy, so the answer is its mean over
/// the last epoch, and u is its dual point.
class DualAscent final : public SmoothMethod {
 public:
  /// It moves `point`, which must outlive it.
  explicit DualAscent(Iterate& point) : point_(point) {}

  Outcome descend(const Problem& problem, const Assessment& assessment, double tol,
                  Run& run) override;

 private:
  static constexpr double margin = 0.6;  // of `tol`, so that the exact gap meets it too
  /// Of a row's own hardness. More would make the intercept noisy, and less would make it lag.
  static constexpr double share_of_give = 0.01;
  static constexpr double updates_of_level = 4;  // in an epoch

  struct Row {
    Index index;
    double centre;     // of its parabola, less the offset
    double softness;   // the inverse of its weighted curvature
    double stiffness;  // its squared norm under the inverse ridge
    Interval range;    // of its slope
    double slope = 0;
    double lag = 0;  // of the mean slope over the last epoch
    double gap = 0;  // that it showed at its last visit
  };

  void prepare(const Problem& problem, Threads& threads);
  /// From the best multiple of the dual point of `assessment`.
  void start(const Problem& problem, const Assessment& assessment);

  /// Takes epochs until the gap is within `tol`. False if they stall, or the time is up.
  bool ascend(const Problem& problem, double tol, Run& run);
  /// On the rows that are within their ranges, until one meets an end. Unlike those on the columns,
  /// they take no longer under a faint ridge.
  void take_conjugate_gradients(const Problem& problem, double tol, Run& run);
  Vector change_of_x(const Vector& steps, Threads& threads) const;

  /// Visits the first `count` rows in a new order, and returns the gap that they showed.
  double sweep(Index count, Run& run);
  /// Sweeps a few rows by themselves, if they showed most of the `gap`. Rows that are nearly equal
  /// undo each other's steps, and need many.
  void focus(double gap, Run& run);
  /// The dual objective.
  double value(const Problem& problem) const;

  /// Moves the point if that is better, and gives it the dual point.
  bool finish(const Problem& problem, Threads& threads);

  Iterate& point_;
  MatrixPtr copy_;  // of A', unless the storage has it
  const Matrix* transpose_ = nullptr;
  std::vector<Row> rows_;
  Vector inverse_;     // of each ridge over the first, or empty if they are equal
  double ridge_ = 1;   // the first
  Vector x_, slopes_;  // the second as they were last handed over
  /// The intercept is level - give * (the sum of u), and the level follows it: the method of
  /// multipliers, with many small updates.
  double level_ = 0, give_ = 0, sum_ = 0, mean_intercept_ = 0;
};

}  // namespace southwell::detail
