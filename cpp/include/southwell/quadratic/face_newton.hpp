#pragma once

#include <vector>

#include "southwell/core/run.hpp"
#include "southwell/linalg/cholesky.hpp"
#include "southwell/quadratic/face_search.hpp"

namespace southwell::detail {

/// Exact minimisation over a face of a quadratic, with a Cholesky factor that follows the face as
/// coordinates enter and leave.
///
/// A tiny ridge keeps the factor regular. On a singular face the step is then a long one along the
/// null space, which the search cuts short where a coordinate leaves: a simplex pivot.
class FaceNewton {
 public:
  static constexpr Index largest_face = 6000;  // a factor of 450 MB with its room to grow

  /// Call when H changes.
  void reset() {
    members_.clear();
    factor_.truncate(0);
  }

  /// Follows a renumbering in which coordinate kept[k] (rising) becomes k and the rest are gone.
  void renumber(const Indices& kept);

  /// The work of undoing a `reset`.
  double renewal_cost(const Hessian& H) const {
    const auto size = static_cast<double>(factor_.size());
    return Cholesky::append_cost(0, factor_.size()) + 0.5 * size * size * H.entry_cost();
  }

  /// The work of bringing the factor to this face and taking one step.
  double cost(const Quadratic& model, const Indices& face) const;

  /// Ends at the minimiser over the face, or over the part of it that is left. Returns the work.
  double minimise(Quadratic& model, const Indices& face, Run& run);

 private:
  static constexpr Index gone = -1;
  static constexpr double ridge_growth = 100;  // seven failed factors at most take it past 1

  /// The members from place `keep` on are factored afresh; leavers before it are rotated out.
  struct Plan {
    Index keep;
    double work;
  };

  static double step_cost(const Quadratic& model, const Indices& face) {
    return model.hessian.sweep_cost(face) + square(static_cast<double>(face.size()));
  }

  static Indices without(const Indices& list, const Indices& places);

  /// The places of the members that are not in `face`, or have another l2 weight now.
  Indices leavers(const Quadratic& model, const Indices& face) const;

  Plan plan(const Quadratic& model, const Indices& leaving, Index size) const;
  double follow(const Quadratic& model, Indices leaving, const Indices& face, Threads& threads);

  /// Appends the rest of `face`, with the coordinates nearest to leaving last.
  void enlist(const Quadratic& model, const Indices& face);

  bool extend(const Quadratic& model, Threads& threads);

  Indices members_;
  std::vector<double> l2_;  // of each member, as the factor has it built in
  Cholesky factor_;
  double ridge_ = face_ridge;  // relative to the diagonal
};

}  // namespace southwell::detail
