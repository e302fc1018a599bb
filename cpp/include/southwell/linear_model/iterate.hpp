#pragma once

#include <memory>

#include "southwell/linear_model/fit.hpp"

namespace southwell::detail {

/// A point of a problem whose rows are in memory.
class Iterate final : public Point {
 public:
  Fit fit;

  /// Takes `start` as it is, feasible or not.
  Iterate(const Problem& problem, const Start& start, Threads& threads);

  Iterate(const Problem& problem, const Vector& at, double intercept, Threads& threads);

  /// Newton steps on the intercept alone, for as long as they bring its derivative nearer to 0.
  void settle_intercept(const Problem& problem) override;

  InterceptBalance intercept_balance(const Problem& problem) const override;

  /// The shifted columns times x.
  static Vector product(const Problem& problem, const Vector& x, Threads& threads);

  RowCosts costs(const Problem& problem) const override;

  double loss() const override { return fit.value; }
  RowSums sums(const Problem& problem) const override { return fit.sums(problem.loss()); }

  std::pair<RowSums, double> dual_sums(const Problem& problem, const RowSums& own) const override;
  RowSums step_sums(const Problem& problem) const override;
  Vector gradient(const Problem& problem, double step, Threads& threads) const override;
  Vector screened_gradient(const Problem& problem, double step, Screen& screen,
                           Threads& threads) const override;
  Vector plain_gradient(const Problem& problem, const Indices& listed,
                        Threads& threads) const override;
  double loss_gap(const Problem& problem, double step, double scale) const override;
  Vector dual(double step, double scale) const override;
  std::unique_ptr<Restriction> restriction(const Problem& problem) override;
  std::unique_ptr<FaceRows> face_rows(const Problem& problem, const Vector& at, double intercept,
                                      Threads& threads) const override;
  void move_to(const Problem& problem, const Start& start, Threads& threads) override;

 private:
  static constexpr int most_steps = 10;  // in settling intercepts

  const Vector& slopes() const { return model_slopes.size() > 0 ? model_slopes : fit.gradient; }

  void settle_class_intercepts(const Loss& loss);
  void evaluate(const Problem& problem, bool guess_intercept, Threads& threads);

  mutable Fit trial_;
};

}  // namespace southwell::detail
