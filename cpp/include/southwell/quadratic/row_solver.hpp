#pragma once

#include <utility>
#include <vector>

#include "southwell/matrix/block_kernels.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"
#include "southwell/quadratic/row_lengths.hpp"

namespace southwell::detail {

/// weight |x| + l2 |x|^2 / 2, on the coefficients that one column has in all tasks. An infinite
/// weight pins them to 0.
struct NormPenalty {
  double weight, l2;

  double change(const VectorView& from, const VectorView& to) const;
};

/// Several quadratics with one Hessian H, whose solutions are penalised row by row. It holds the
/// rows as columns.
///
/// A row has the same curvature in every task, so a sweep minimises it exactly. Where sweeps are
/// slow, Newton's method works on the rows' lengths alone, which takes factors of the size of H.
class RowSolver {
 public:
  RowSolver(Hessian& H, const std::vector<NormPenalty>& penalties, Dense origin, Dense slopes,
            Run& run);

  Dense x;

  /// What carries over from one call to the next.
  struct Memory {
    double budget = 0;  // the work that may go on a better form of H
    RowLengths lengths;
  };

  /// Lowers the error by the factors in `reduction`, or until its gap is met.
  void minimise(const Accuracy& reduction, Memory& memory);

 private:
  static constexpr Index depth = 4;  // of the sweeps in one order that are extrapolated

  /// A point and its images, as one column.
  void remember(Index place);

  /// Anderson's method (Bertrand and Massias 2021): the mean of the last points whose moves cancel
  /// best. It is taken if the objective falls.
  void extrapolate();

  /// Writes the minimiser of row j, given its slopes in `to_`, over them.
  void step_row(Index j);

  double squared_move(Index j) const;
  Accuracy accuracy_for(const Accuracy& reduction);
  void read_slopes(Index j);
  double sweep(const Indices& order);
  /// Given its slopes in `to_`; see `GroupSweep::skew`.
  void observe(Index j);
  /// False if the lengths alone cannot meet the gap, or cost too much. They void the images.
  bool finish_on_lengths(const Accuracy& reduction, double work, Memory& memory);
  void renew_images();

  /// The rows without a norm come first.
  Indices free_rows() const;

  double newton_cost(const Indices& face) const;

  /// A norm w |x| is the least of the ridges (|x|^2 / s + w^2 s) / 2. With the rows solved for,
  /// that leaves a smooth convex function of s >= 0, whose slopes are (w^2 - |x / s|^2) / 2. This
  /// takes Newton's step on it, in units of the present s, and solves for the rows again.
  void newton_step(const Indices& face);

  /// The rows of a face, and the slopes and Hessian of all but their norms.
  struct Face {
    Dense x, slopes, H;
  };

  /// The minimiser with ridges in place of the norms. An infinite one holds a row at 0.
  Dense solve_ridges(const Face& on, const Vector& ridges, Cholesky& factor) const;

  double change(const Face& on, const Indices& face, const Dense& to) const;

  /// The relative growth of each s. `rows` solve the ridges D, and `factor` is of H + D. With
  /// y = D^(1/2) rows, the Hessian is y y' times I - D^(1/2) (H + D)^-1 D^(1/2), entry by entry.
  Vector length_step(const Indices& face, const Vector& ridges, const Dense& rows,
                     const Cholesky& factor) const;

  Hessian& H_;
  const std::vector<NormPenalty>& penalties_;
  Dense origin_, slopes_;
  std::vector<Vector> images_;  // of x - origin, for each task
  Dense trail_;
  Run& run_;
  Vector to_;
  Vector pulls_;  // the norm of the slopes of each row, at its last visit
  double skew_ = 0;
};

}  // namespace southwell::detail
