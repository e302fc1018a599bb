#pragma once

#include "southwell/matrix/kernels.hpp"
#include "southwell/models/point.hpp"

namespace southwell::detail {

/// The loss and its derivatives at the predictions z.
struct Fit {
  Vector z, gradient, curvature;
  double value = 0;

  void evaluate(const Loss& loss) {
    gradient.resize(z.size());
    curvature.resize(z.size());
    value = loss.evaluate(z, gradient, curvature);
  }

  /// The Newton step on the intercept.
  double intercept_step() const {
    return RowSums{gradient.sum(), curvature.sum()}.intercept_step();
  }

  RowSums sums(const Loss& loss) const {
    RowSums total;
    for (Index start = 0; start < z.size(); start += batch_size) {
      const Rows rows{start, std::min(batch_size, z.size() - start)};
      const Batch u = rows.of(gradient), h = rows.of(curvature), at = rows.of(z), hz = h * at;
      const Batch inverse =
          rows.of(loss.weights()).max(std::numeric_limits<double>::min()).inverse();
      const auto dot = [&](const Batch& a, const Batch& b) {
        return kernels::dot(a.data(), b.data(), rows.count);
      };
      const auto squares = [&](const Batch& a) {
        return kernels::dot(a.data(), inverse.data(), a.data(), rows.count);
      };
      total.u += u.sum();
      total.h += h.sum();
      total.abs_u += u.abs().sum();
      total.abs_uz += (u * at).abs().sum();
      total.uu_over_w += squares(u);
      total.hzz += dot(hz, at);
      total.hh_over_w += squares(h);
      total.hhzz_over_w += squares(hz);
    }
    return total;
  }

  /// The curvature, raised where it says too little, for 0 < damping <= 1.
  Vector damped_curvature(const Loss& loss, double damping) const {
    // No row alone then asks for a step beyond 100 / damping.
    if (loss.is_exponential()) return curvature.cwiseMax(1e-2 * damping * gradient.cwiseAbs());
    if (!loss.has_flat_parts()) return curvature;
    const Vector& weights = loss.weights();
    double most = 0;
    for (Index i = 0; i < z.size(); ++i)
      most = std::max(most, curvature[i] > 0 ? curvature[i] / weights[i] : 0);
    Vector damped = damping * (most > 0 ? most : 1) * weights;
    for (Index i = 0; i < z.size(); ++i) damped[i] = curvature[i] > 0 ? curvature[i] : damped[i];
    return damped;
  }
};

}  // namespace southwell::detail
