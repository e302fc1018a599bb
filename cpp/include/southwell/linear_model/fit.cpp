#include "southwell/linear_model/fit.hpp"

#include <array>

namespace southwell::detail {

SOUTHWELL_INLINE void Fit::evaluate(const Loss& loss) {
  gradient.resize(z.size());
  curvature.resize(z.size());
  value = loss.evaluate(z, gradient, curvature);
  u = gradient.sum();
  abs_u = gradient.lpNorm<1>();
  abs_uz = gradient.cwiseProduct(z).lpNorm<1>();
}

SOUTHWELL_INLINE double Fit::intercept_step() const {
  return RowSums{u, curvature.sum()}.intercept_step();
}

[[gnu::flatten]] SOUTHWELL_INLINE RowSums Fit::sums(const Loss& loss) const {
  using kernels::Lanes, kernels::load, kernels::width;
  constexpr double tiny = std::numeric_limits<double>::min();
  Lanes h = Lanes::Zero(), uu = h, hzz = h, hh = h, hhzz = h;
  const auto add = [&](const Lanes& slope, const Lanes& curve, const Lanes& at, const Lanes& w) {
    const Lanes inverse = w.max(tiny).inverse(), hz = curve * at;
    h += curve;
    uu += slope * inverse * slope;
    hzz += hz * at;
    hh += curve * inverse * curve;
    hhzz += hz * inverse * hz;
  };
  const std::array<const Vector*, 4> all{&gradient, &curvature, &z, &loss.weights()};
  Index i = 0;
  for (; i + width <= z.size(); i += width)
    add(load(&gradient[i]), load(&curvature[i]), load(&z[i]), load(&loss.weights()[i]));
  for (; i < z.size(); ++i) {
    std::array<Lanes, 4> last{};
    for (Index k = 0; k < 4; ++k) last[k] = Lanes((*all[k])[i], 0, 0, 0);
    add(last[0], last[1], last[2], last[3]);
  }
  return {u, h.sum(), abs_u, abs_uz, uu.sum(), hzz.sum(), hh.sum(), hhzz.sum()};
}

SOUTHWELL_INLINE Vector Fit::damped_curvature(const Loss& loss, double damping) const {
  constexpr double longest_step = 100;  // over the damping, that one row alone may ask for
  if (loss.is_exponential())
    return curvature.cwiseMax(damping / longest_step * gradient.cwiseAbs());
  if (!loss.has_flat_parts()) return curvature;
  const Vector& weights = loss.weights();
  double most = 0;
  for (Index i = 0; i < z.size(); ++i)
    most = std::max(most, curvature[i] > 0 ? curvature[i] / weights[i] : 0);
  Vector damped = damping * (most > 0 ? most : 1) * weights;
  for (Index i = 0; i < z.size(); ++i) damped[i] = curvature[i] > 0 ? curvature[i] : damped[i];
  return damped;
}

}  // namespace southwell::detail
