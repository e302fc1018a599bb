#include "southwell/losses/multi_task.hpp"

#include "southwell/core/errors.hpp"
#include "southwell/core/rounding.hpp"
#include "southwell/losses/squared.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE MultiTask::MultiTask(const Dense& y, const Vector& sample_weight)
    : Loss(repeated_weights(y, sample_weight)), y_(y.reshaped()), tasks_(y.cols()) {
  Squared::require_squarable(y_);
}

SOUTHWELL_INLINE void MultiTask::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  out.slope = z - rows.of(y_);
  out.value = 0.5 * out.slope.square();
  out.curvature.setOnes(rows.count);
}

SOUTHWELL_INLINE Batch MultiTask::conjugates(const Rows& rows, const Batch& s) const {
  return s * (0.5 * s + rows.of(y_));
}

SOUTHWELL_INLINE Batch MultiTask::tilted_conjugates(const Rows& rows, const Batch& s,
                                                    const Batch& z) const {
  return tilted_squares(s, rows.of(y_), z);
}

SOUTHWELL_INLINE StepPolicy MultiTask::step_policy() const {
  StepPolicy policy = Loss::step_policy();
  policy.block_size = tasks_;
  return policy;
}

SOUTHWELL_INLINE double MultiTask::best_shift(const Vector& z) const {
  return weights().dot(y_ - z);
}

SOUTHWELL_INLINE Vector MultiTask::intercept_steps(const Vector& gradient,
                                                   const Vector& /*curvature*/) const {
  const auto u = by_output(gradient);
  const Vector sums = u.colwise().sum(), sizes = u.cwiseAbs().colwise().sum();
  // So small an imbalance is within what the proof allows for anyway.
  return (sums.cwiseAbs() - sum_error(u.rows() + 16) * sizes).maxCoeff() <= 0 ? Vector()
                                                                              : Vector(-sums);
}

SOUTHWELL_INLINE InterceptBalance MultiTask::intercept_balance(const Vector& /*z*/,
                                                               const Vector& gradient,
                                                               double value) const {
  const auto u = by_output(gradient);
  const double error = sum_error(u.rows() + 16);
  const Vector means =
      (1 + error) * (u.colwise().sum().cwiseAbs() + error * u.cwiseAbs().colwise().sum());
  return {.shift = means.maxCoeff(), .cost = means.norm() * (std::sqrt(2 * value) + means.norm())};
}

SOUTHWELL_INLINE Vector MultiTask::repeated_weights(const Dense& y, const Vector& sample_weight) {
  require(y.cols() > 0, "y has no columns; it needs one for each task");
  for (Index k = 0; k < y.size(); ++k) {
    require(std::isfinite(y(k)), Mention{"y", k % y.rows(), k / y.rows(), y(k)}, " is ", y(k),
            "; every entry must be finite");
  }
  return mean_weights(y.col(0), sample_weight).replicate(y.cols(), 1);
}

}  // namespace southwell::detail
