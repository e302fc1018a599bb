#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "southwell/checkers/face_dual.hpp"
#include "southwell/linear_model/local_face_rows.hpp"

namespace southwell::detail {

/// Balances the slopes on a face whose Gram matrix is too costly, by conjugate gradients. They go
/// on until a `Correction` can take what is left, which several outputs share as they share their
/// columns; or, where the rows are too full for one, until a `RefinedDual` needs none.
class IterativeFace : public FaceDual {
 public:
  /// Whether the face is large, or shared by several outputs.
  static bool may_serve(const Problem& problem, const Face& face);

  /// Null where a factor of the face costs few passes, unless it `is_needed`.
  static std::unique_ptr<IterativeFace> solve(const Problem& problem, LocalFaceRows& rows,
                                              const Vector& x, double intercept, const Face& face,
                                              const RowMetric& metric, double gap, bool is_needed,
                                              Threads& threads);

  using FaceDual::FaceDual;

  /// Whether the radius takes at most a share of the gap, or is near that of the metric.
  bool is_solved() const { return is_solved_; }

 private:
  /// The members of each output, in one order of their columns. Empty if those differ.
  static std::vector<Indices> by_output(const Problem& problem, const Indices& members);

  using Preconditioner = std::function<Vector(const Vector&)>;

  /// These go on until the radius is within `target`, or stops falling.
  void refine(LocalFaceRows& rows, double target, const Correction& correction,
              const std::vector<Indices>& places, const Preconditioner& precondition);
  void refine(LocalFaceRows& rows, double target, const Matrix& B, const Vector& weights,
              const Vector& counted, double budget, Threads& threads);

  /// The step that lowers `residual` by `reduction`, or to its `errors`. It counts down `steps_`.
  Vector step_for(LocalFaceRows& rows, const Vector& residual, const Vector& errors,
                  double reduction, const Preconditioner& precondition);

  static constexpr Index most_passes = 6;
  static constexpr double margin = 0.3;  // so that the next pass is the last
  Index steps_ = 6000;
  bool is_solved_ = false;
};

}  // namespace southwell::detail
