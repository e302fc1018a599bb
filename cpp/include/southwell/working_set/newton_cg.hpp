#pragma once

#include <memory>

#include "southwell/linear_model/iterate.hpp"
#include "southwell/working_set/preconditioner.hpp"
#include "southwell/working_set/smooth_method.hpp"

namespace southwell::detail {

/// Truncated Newton steps by preconditioned conjugate gradients (Dembo and Steihaug 1983).
///
/// A round starts from the exact predictions and gradient, and updates them by products in single
/// precision. Their error is a share of the move, so the next round, if any, corrects it.
class NewtonCg final : public SmoothMethod {
 public:
  /// It moves `point`, which must outlive it.
  explicit NewtonCg(Iterate& point) : point_(point) {}

  Outcome descend(const Problem& problem, const Assessment& assessment, double tol,
                  Run& run) override;

 private:
  /// After the work of so many steps with a factor of the whole Hessian, those are the better hope.
  static constexpr double exact_steps = 20;
  /// Without a ridge, slow progress is a sign of columns that only a factor can tell apart.
  static constexpr double free_exact_steps = 5;
  /// Of the gap, by a step without conjugate gradients.
  static constexpr double poor_contraction = 0.3;

  struct Direction {
    Vector step;   // in the units of the design
    Vector image;  // of the predictions, in the problem's order
    double gap;    // that the model promises at its end, or -1 if that is not known
  };

  bool prepare(const Problem& problem, Run& run);

  /// From here on the objective is divided by `unit_`.
  void start_round(const Problem& problem, const Vector& gradient, const Vector& slopes,
                   double tol);

  void end_round(const Problem& problem, Run& run);

  double objective() const { return std::abs(point_.loss()) / unit_ + penalty_; }

  /// The duality gap of a ridge, once the intercepts are settled, and what settling them gains.
  template <class Gradient>
  double gap(const Gradient& gradient) const {
    using Scalar = typename Gradient::Scalar;
    return gradient.cwiseAbs2().dot(gap_weights_.cast<Scalar>()) +
           gradient.tail(design_->height()).squaredNorm() / (2 * std::max(curvature_, 1e-10));
  }

  void spend(double work, Run& run);

  /// Newton's step, as far as is worth it and at most until the model's gap is within `target`.
  Direction solve(const Problem& problem, double target, Run& run);

  /// Moves to about the minimum along a direction, by Newton's method or secants on the slope.
  /// Returns the length, or 0 if no trial was as low as the point.
  double search(const Problem& problem, const Direction& direction, Run& run);

  /// `slopes` are those of the rows that the gradient is of.
  void update_gradient(const Direction& direction, double length, Vector& slopes, Run& run);

  Iterate& point_;
  std::unique_ptr<ScaledDesign> design_;
  std::unique_ptr<Preconditioner> preconditioner_;
  double unit_ = 0;       // the first curvature, summed over the rows of one output
  double curvature_ = 1;  // the present one
  Vector ridge_;          // of each column, in the model of a step
  Singles ridges_, dampers_, gap_weights_;  // the first in the objective, the second in the model
  Vector at_, move_, gradient_;  // where the round began, the way since, and the slopes now
  double penalty_ = 0, work_ = 0;
  double last_first_ = infinity, last_ridge_ = 0;  // the gap before the last round, and its ridge
  Index products_ = 0;
  bool trusts_factor_ = true;
  Fit trial_;
};

}  // namespace southwell::detail
