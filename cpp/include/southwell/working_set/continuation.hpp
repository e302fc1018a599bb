#pragma once

#include <optional>

#include "southwell/linear_model/point.hpp"

namespace southwell::detail {

/// Approaches weak l1 and group weights from above (Xiao and Zhang 2013).
///
/// A working set with nearly as many columns as there are rows can fit them all. Weak weights let
/// it do so with a large x, which then takes hundreds of pivots to undo.
class Continuation {
 public:
  explicit Continuation(bool is_planned) : is_over_(!is_planned) {}

  /// Whether the last round had stronger weights than the problem.
  bool is_under_way() const { return !is_over_ && factor_ < infinity; }
  void end() { is_over_ = true; }

  /// The problem to solve next on `members`, unless that is `problem` itself. `gradient` is that of
  /// the loss.
  std::optional<Problem> next(const Problem& problem, const Vector& x, const Vector& gradient,
                              const Indices& members);

 private:
  /// The factor on the weights that would balance most of the slopes. The largest could belong to a
  /// weight that is tiny beside the others.
  static double holding_factor(const Problem& problem, const Vector& x, const Vector& gradient,
                               const Indices& members);

  bool is_over_;
  double factor_ = infinity;
};

}  // namespace southwell::detail
