#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "southwell/core/armijo.hpp"
#include "southwell/proofs/ray.hpp"
#include "southwell/quadratic/group_solver.hpp"
#include "southwell/working_set/model_trust.hpp"

namespace southwell::detail {

/// Solves a problem restricted to some of its coordinates, the members, and the intercept. All
/// other coordinates are 0.
class SubproblemMethod {
 public:
  virtual ~SubproblemMethod() = default;

  /// Sees each step that looks like a ray, and ends the descent by returning true.
  using RayWatch = std::function<bool(const RayCandidate&)>;

  /// The first members are the old ones at the rising places `kept`. Call it again whenever the
  /// penalties have changed, or something else has moved the point.
  virtual void set_members(const Problem& problem, const Indices& members, const Indices& kept,
                           Threads& threads) = 0;

  /// Moves the members on by `stride` times their way from `earlier`, whose intercept is shifted,
  /// as far as each stays off its kinks and bounds, if that lowers the objective.
  virtual void try_beyond(const Problem& problem, const Start& earlier, double stride,
                          Run& run) = 0;

  /// Moves the point until the error has fallen by the factors in `reduction`. `gradient` is the
  /// balanced gradient of the loss in the members, if known. `watch` may be empty.
  virtual void descend(const Problem& problem, std::optional<Vector> gradient, Accuracy reduction,
                       const RayWatch& watch, Run& run) = 0;
};

/// The steps of Tseng and Yun (2009): minimise the quadratic model of the loss, then apply the
/// Armijo rule. No exp or log enters the inner loop.
class Subproblem final : public SubproblemMethod {
 public:
  /// It moves `point`, which must outlive it.
  Subproblem(const Problem& problem, Point& point);

  void set_members(const Problem& problem, const Indices& members, const Indices& kept,
                   Threads& threads) override;

  /// These take the place of the members' l1 terms.
  void set_concave(std::vector<FoldedConcave> concave) { concave_ = std::move(concave); }

  void try_beyond(const Problem& problem, const Start& earlier, double stride, Run& run) override;
  void descend(const Problem& problem, std::optional<Vector> gradient, Accuracy reduction,
               const RayWatch& watch, Run& run) override;

 private:
  /// Values judge a step only if it gains this many times their likely rounding. Some losses round
  /// worse than that estimate.
  static constexpr double noise_margin = 1e3;
  /// Of the gain that the slope promises. It is small, so that Newton's steps are taken whole.
  static constexpr double sufficient_decrease = 1e-2;

  struct Step {
    Vector from, to;   // of the members
    double intercept;  // the change of the intercept
  };

  bool takes_exact_steps() const { return !concave_.empty() && !majorises_; }

  /// Returns the work done.
  double minimise(Quadratic& model, const Accuracy& accuracy, Run& run);

  /// `try_beyond`, with `earlier` on the members.
  void extend(const Problem& problem, const Vector& earlier, double stride, double intercept_step,
              Run& run);

  void update_hessian(const Problem& problem, double allowed_drift, Run& run);
  double allowed_drift(double need) const;

  /// Of the loss at x. The terms that sum to a prediction may cancel, but leave their rounding.
  double rounding(const Problem& problem, const Vector& x, const RowSums& sums) const;

  double intercept_step(double imbalance) const;

  /// The model of a loss that is not quadratic is not worth solving much more exactly than it is
  /// true.
  Accuracy model_accuracy(Accuracy accuracy, double error, double work) const;

  /// Takes as much of the step as the rule allows, and returns that share. `slope` is the loss's
  /// along the step, and changes below `noise` are lost in rounding.
  double search(const Problem& problem, const Step& step, double slope, double noise,
                const Armijo& rule, Run& run);

  /// Takes the step to the minimiser of `model`, as far as the Armijo rule allows.
  StepOutcome take(const Problem& problem, const Quadratic& model, const Step& step,
                   double imbalance, double noise, Run& run);

  void extrapolate(const Problem& problem, const Step& step, const StepOutcome& outcome, Run& run);

  /// Newton's steps settle on a ray if there is one, and so does x itself if all rows separate.
  bool shows_ray(const Problem& problem, const Step& step, const RayWatch& watch, Run& run) const;

  Point& point_;
  std::unique_ptr<Restriction> rows_;
  StepPolicy policy_;
  bool has_cheap_trials_;
  Indices members_;
  std::vector<ScalarPenalty> penalties_;
  std::vector<FoldedConcave> concave_;  // empty if the problem is convex
  bool majorises_ = false;
  Vector linear_;
  Groups groups_;
  QuadraticSolver solver_;
  GroupSolver group_solver_;
  ModelTrust trust_;
  bool is_fresh_ = false;            // whether the Hessian is that of the point
  std::array<double, 2> solving_{};  // the work on the last two models
  double gain_ = 0;                  // of the last step, or 0 if that was within rounding
};

}  // namespace southwell::detail
