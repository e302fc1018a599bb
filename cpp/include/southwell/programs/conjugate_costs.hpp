#pragma once

// The dual of a cost h(y) has the loss g(z) = h*(-z), and y = -g'(z) (Luo and Tseng 1992, eq. 52).

#include "southwell/losses/loss.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// The share of its curvature that a y at a bound keeps. None would leave Newton's step undefined.
inline constexpr double clipped_curvature = 1e-4;

/// For h(y) = sum y log(y / prior) over lower <= y <= upper. Where the prior is 0, so is y.
class EntropyConjugate final : public Loss {
 public:
  explicit EntropyConjugate(const Vector& prior, PerCoordinate lower = 0.0,
                            PerCoordinate upper = infinity)
      : Loss(prior.cwiseSign()),
        log_prior_(prior.size()),
        lower_(std::move(lower)),
        upper_(std::move(upper)) {
    for (Index i = 0; i < size(); ++i) log_prior_[i] = prior[i] > 0 ? std::log(prior[i]) : 0;
    capped_ = lower_.values().maxCoeff() > 0 || upper_.values().minCoeff() < infinity;
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch exponent = rows.of(log_prior_) - z - 1;
    out.value = exp(exponent);
    out.slope = -out.value;
    out.curvature = out.value;
    for (Index k = 0; capped_ && k < rows.count; ++k) {
      const Index i = rows.index(k);
      const double y = Interval{lower_[i], upper_[i]}.clip(out.value[k]);
      if (y == out.value[k]) continue;
      out.value[k] = y > 0 ? y * (1 + exponent[k] - std::log(y)) : 0;
      out.slope[k] = -y;
      out.curvature[k] = clipped_curvature * y;
    }
  }

  Interval slopes(Index row) const override { return {-upper_[row], -lower_[row]}; }

 private:
  Vector log_prior_;
  PerCoordinate lower_, upper_;
  bool capped_;
};

/// For h(y) = -sum weights log y. Its domain is z > 0.
class LogConjugate final : public Loss {
 public:
  explicit LogConjugate(Vector weights)
      : Loss(Vector::Ones(weights.size())), w_(std::move(weights)) {}

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    const Batch w = rows.of(w_), y = w / z;
    out.value = w * (log(y) - 1);
    out.slope = -y;
    out.curvature = y / z;
    for (Index k = 0; k < rows.count; ++k) {
      if (!(z[k] > 0)) out.value[k] = infinity;
    }
  }

  Interval slopes(Index /*row*/) const override { return {-infinity, 0}; }

 private:
  Vector w_;
};

}  // namespace southwell::detail
