#pragma once

#include "southwell/checkers/model_proof.hpp"
#include "southwell/lockstep/shared_rows.hpp"
#include "southwell/quadratic/dense_hessian.hpp"
#include "southwell/quadratic/group_solver.hpp"

namespace southwell::detail {

/// The objective at an evaluated point, without its rounding. Infinite if it is not finite.
double objective_at(const Problem& problem, const Evaluation& at);

/// The quadratic models of a problem that share a Hessian, and the proof that goes with them.
class LocalModel {
 public:
  LocalModel(const Problem& problem, const SharedRows& rows, SharedRows::Model model);
  LocalModel(const LocalModel&) = delete;
  LocalModel& operator=(const LocalModel&) = delete;

  const Dense& matrix() const { return matrix_; }
  const ModelProof& proof() const { return proof_; }

  /// The minimiser of the model that has this gradient at x, under the penalties of `problem`. The
  /// search starts on the face of `earlier`. With `is_for_proof` the penalties are a little weaker,
  /// so that the slopes there are strictly within the true ones.
  Vector minimiser(const Problem& problem, const Evaluation& at, const Vector& earlier,
                   bool is_for_proof, Run& run);

 private:
  Dense matrix_;
  DenseHessian<double> H_;
  ModelProof proof_;
  QuadraticSolver solver_;
  GroupSolver group_solver_;
};

}  // namespace southwell::detail
