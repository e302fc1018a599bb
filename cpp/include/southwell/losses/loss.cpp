#include "southwell/losses/loss.hpp"

#include <utility>

#include "southwell/core/errors.hpp"
#include "southwell/core/exponential.hpp"
#include "southwell/core/rounding.hpp"

namespace southwell::detail {

/// The terms of another loss under new weights.
class ReweightedLoss final : public Loss {
 public:
  ReweightedLoss(const Loss& own, Vector weights) : Loss(std::move(weights)), own_(own) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    own_.terms(rows, z, out);
  }
  bool has_conjugate() const override { return own_.has_conjugate(); }
  Batch conjugates(const Rows& rows, const Batch& s) const override {
    return own_.conjugates(rows, s);
  }
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override {
    return own_.tilted_conjugates(rows, s, z);
  }
  Interval slopes(Index row) const override { return own_.slopes(row); }
  bool is_quadratic() const override { return own_.is_quadratic(); }
  Parabolas parabolas() const override { return own_.parabolas(); }
  bool has_flat_parts() const override { return own_.has_flat_parts(); }
  bool is_exponential() const override { return own_.is_exponential(); }
  bool is_self_concordant() const override { return own_.is_self_concordant(); }
  StepPolicy step_policy() const override { return own_.step_policy(); }
  double best_shift(const Vector& z) const override { return own_.best_shift(z); }

 private:
  const Loss& own_;
};

SOUTHWELL_INLINE Loss::Loss(Vector weights)
    : weights_(std::move(weights)), total_weight_(weights_.sum()) {}

SOUTHWELL_INLINE void Loss::terms(const Rows& /*rows*/, const Batch& /*z*/,
                                  LossTerms& /*out*/) const {
  require(false, "a loss must override terms, unless it derives from CoupledLoss");
}

SOUTHWELL_INLINE Batch Loss::conjugates(const Rows& rows, const Batch& /*s*/) const {
  return Batch::Constant(rows.count, infinity);
}

SOUTHWELL_INLINE Batch Loss::tilted_conjugates(const Rows& rows, const Batch& s,
                                               const Batch& z) const {
  const Batch plain = conjugates(rows, s);
  return plain - s * z + 4 * epsilon * (plain.abs() + s.abs() * (1 + z.abs()));
}

SOUTHWELL_INLINE StepPolicy Loss::step_policy() const {
  StepPolicy policy{.is_model_exact = is_quadratic(), .is_model_smooth = !has_flat_parts()};
  // A margin can be cleared with half the columns that an exact fit needs.
  if (has_flat_parts()) policy.interpolating_width = 0.5;
  if (is_exponential()) {
    policy.takes_inexact_steps = policy.has_fading_rows = true;
    policy.trust_radius = 1.5;  // over which the curvature changes less than fivefold
    // Newton's steps on log odds let x grow slowly enough by themselves.
    if (slopes(0).upper - slopes(0).lower < infinity) policy.interpolating_width = infinity;
  }
  return policy;
}

SOUTHWELL_INLINE LossPtr Loss::reweighted(const Vector& factors) const {
  require(coupling() == Coupling::none && outputs() == 1,
          "this loss joins its rows or has several outputs, so it must override reweighted");
  return std::make_shared<ReweightedLoss>(*this, weights_times(factors));
}

SOUTHWELL_INLINE Vector Loss::weights_times(const Vector& factors) const {
  Vector weights = weights_;
  for (Index top = 0; top < size(); top += factors.size())
    weights.segment(top, factors.size()).array() *= factors.array();
  return weights * (total_weight_ / compensated_sum(weights));
}

SOUTHWELL_INLINE Vector Loss::intercept_steps(const Vector& /*gradient*/,
                                              const Vector& /*curvature*/) const {
  return {};
}

SOUTHWELL_INLINE InterceptBalance Loss::intercept_balance(const Vector& /*z*/,
                                                          const Vector& /*gradient*/,
                                                          double /*value*/) const {
  return {};
}

SOUTHWELL_INLINE Eigen::Map<const Dense> Loss::by_output(const Vector& v) const {
  return {v.data(), size() / outputs(), outputs()};
}

SOUTHWELL_INLINE double Loss::evaluate(const VectorView& z, VectorRef gradient,
                                       VectorRef curvature) const {
  return evaluate(nullptr, z, gradient, curvature);
}

SOUTHWELL_INLINE double Loss::rounding(const LossSizes& sizes) const {
  const double of_exp = 2 * sizes.abs_uz + std::min(sizes.h, 200 * sizes.abs_u);
  return epsilon * (8 * std::abs(sizes.value) + (is_exponential() ? of_exp : 0));
}

SOUTHWELL_INLINE double Loss::fenchel_gap(const Vector& z, double value, const Vector& u,
                                          double scale) const {
  return value + conjugate(u, scale) - scale * u.dot(z);
}

SOUTHWELL_INLINE double Loss::conjugate(const Vector& u, double scale) const {
  CompensatedSum sum;
  for (Index start = 0; start < size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, size() - start)};
    Batch s = scale * rows.of(u);
    if (!to_slopes(rows, s)) return infinity;
    sum.add(pairwise_sum(weigh(rows.of(weights_), conjugates(rows, s))));
  }
  return sum.value();
}

SOUTHWELL_INLINE bool Loss::to_slopes(const Rows& rows, Batch& u) const {
  const Batch w = rows.of(weights_);
  u /= w;
  for (Index k = 0; k < rows.count; ++k) {
    const double inside = slopes(rows.start + k).clip(w[k] > 0 ? u[k] : 0);
    if (w[k] > 0 && !(std::abs(inside - u[k]) <= 4 * epsilon * std::abs(inside))) return false;
    u[k] = inside;
  }
  return true;
}

SOUTHWELL_INLINE Vector Loss::mean_weights(const Vector& y, const Vector& sample_weight) {
  require(y.size() > 0, "y is empty; it needs one entry per row");
  require_finite("y", y);
  if (sample_weight.size() == 0)
    return Vector::Constant(y.size(), 1.0 / static_cast<double>(y.size()));
  require_size("sample_weight", sample_weight.size(), y.size(), "entry of y");
  require_each(
      "sample_weight", sample_weight, [](double w) { return w >= 0 && w < infinity; },
      "weights must be finite and at least 0");
  const double largest = sample_weight.maxCoeff();
  require(largest > 0, "sample_weight is all zero; at least one row needs a positive weight");
  // A plain sum would scale the whole objective by its error.
  return sample_weight / largest / compensated_sum(sample_weight / largest);
}

SOUTHWELL_INLINE Vector Loss::label_signs(Vector y) {
  const double negative = y.minCoeff() < 0 ? -1 : 0;
  require_each(
      "y", y, [&](double label) { return label == 1 || label == negative; },
      "the labels must be 0 and 1, or -1 and +1");
  for (double& label : y) label = label > 0 ? 1 : -1;
  return y;
}

SOUTHWELL_INLINE double Loss::log_mean_exp(const Vector& v) const {
  if (v.minCoeff() == v.maxCoeff()) return v[0] + std::log(total_weight_);
  double top = -infinity, sum = 0;
  for (Index i = 0; i < size(); ++i) top = std::max(top, weights_[i] > 0 ? v[i] : top);
  for (Index start = 0; start < size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, size() - start)};
    sum += weigh(rows.of(weights_), exp(rows.of(v) - top)).sum();
  }
  return top + std::log(sum);
}

SOUTHWELL_INLINE Batch Loss::tilted_squares(const Batch& s, const Batch& y, const Batch& z) {
  return s * (0.5 * s + (y - z)) + 2 * epsilon * s.abs() * (s.abs() + (y - z).abs());
}

SOUTHWELL_INLINE Batch Loss::exp(const Batch& x) {
  constexpr double moderate = 700;
  Batch out(x.size());
  const double* __restrict in = x.data();
  Index extreme = 0;
  for (Index k = 0; k < x.size(); ++k) {
    out[k] = moderate_exp(in[k]);
    extreme |= static_cast<Index>(!(std::abs(in[k]) < moderate));
  }
  for (Index k = 0; extreme != 0 && k < x.size(); ++k) {
    if (!(std::abs(in[k]) < moderate)) out[k] = std::exp(in[k]);
  }
  return out;
}

SOUTHWELL_INLINE Batch Loss::exp_remainder(const Batch& x, const Batch& exp_x) {
  Batch out(x.size());
  for (Index k = 0; k < x.size(); ++k) out[k] = exp_remainder(x[k], exp_x[k]);
  return out;
}

SOUTHWELL_INLINE Batch Loss::log1p(const Batch& x) {
  const Batch sum = 1 + x;
  return log(sum) + (x - (sum - 1)) / sum;
}

SOUTHWELL_INLINE double Loss::evaluate(const Index* listed, const VectorView& z,
                                       VectorRef& gradient, VectorRef& curvature) const {
  CompensatedSum sum;
  LossTerms out;
  for (Index start = 0; start < z.size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, z.size() - start), listed};
    const Batch w = rows.of(weights_);
    terms(rows, z.segment(start, rows.count).array(), out);
    double* __restrict slopes = &gradient[start];
    double* __restrict curvatures = &curvature[start];
    for (Index k = 0; k < rows.count; ++k) {
      out.value[k] = weigh(w[k], out.value[k]);
      slopes[k] = weigh(w[k], out.slope[k]);
      curvatures[k] = weigh(w[k], out.curvature[k]);
    }
    sum.add(pairwise_sum(out.value));
  }
  return sum.value();
}

}  // namespace southwell::detail
