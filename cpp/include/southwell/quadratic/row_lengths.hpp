#pragma once

#include <vector>

#include "southwell/matrix/symmetric.hpp"
#include "southwell/quadratic/quadratic_solver.hpp"

namespace southwell::detail {

/// `GroupLengths` for rows that share a Hessian H. That of their lengths is H times the products of
/// their directions, entry by entry.
class RowLengths {
 public:
  /// Keeps what it knows of the coordinates at the rising places `kept`.
  void keep(const Indices& kept);

  /// Takes the listed coordinates in, unless its copy of H would be too large or cost more than
  /// `budget`.
  bool enlist(const Hessian& H, const Indices& listed, double budget, Threads& threads);
  const Indices& members() const { return members_; }

  /// The lengths that minimise the model along the `directions` of the members, which are columns
  /// of norm 1 or 0. `slopes` are along those.
  Vector minimiser(const Hessian& H, const Dense& directions, std::vector<ScalarPenalty> penalties,
                   const Vector& lengths, const Vector& slopes, double gap, Run& run);

 private:
  Indices members_;
  SymmetricMatrix gram_;
  Eigen::VectorXf memory_;
};

}  // namespace southwell::detail
