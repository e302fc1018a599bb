#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "southwell/linear_model/column_hessian.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/quadratic/row_solver.hpp"
#include "southwell/working_set/subproblem.hpp"

namespace southwell::detail {

/// A subproblem of least squares with several tasks, which share the Hessian of their columns. The
/// intercepts are kept optimal.
class TaskSubproblem final : public SubproblemMethod {
 public:
  /// It moves `point`, which must outlive it.
  TaskSubproblem(const Problem& problem, Iterate& point);

  void set_members(const Problem& problem, const Indices& members, const Indices& kept,
                   Threads& threads) override;
  void try_beyond(const Problem& problem, const Start& earlier, double stride, Run& run) override;
  void descend(const Problem& problem, std::optional<Vector> gradient, Accuracy reduction,
               const RayWatch& watch, Run& run) override;

 private:
  /// A column for each member column, with an entry for each task.
  Dense rows_of(const Vector& x) const;

  /// Takes the move unless the objective rises beyond its rounding.
  void try_move(const Problem& problem, const Dense& from, const Dense& to, const Vector& steps,
                Run& run);

  Iterate& point_;
  Index tasks_, width_;
  std::unique_ptr<ColumnHessian> H_;
  Indices columns_;
  MatrixPtr B_;
  std::vector<NormPenalty> penalties_;
  Fit trial_;
  RowSolver::Memory memory_;
};

}  // namespace southwell::detail
