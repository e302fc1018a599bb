#include "southwell/programs/dual_sweep.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void DualSweep::operator()(const Problem& dual, Iterate& point, double accuracy,
                                            Run& run) {
  for (Index j = 0; j < dual.cols(); ++j) {
    dual.matrix().read_column(j, column_);
    const Interval box = dual.penalty()[j].box;
    const double step = minimiser(dual, j, point.fit.z,
                                  {box.lower - point.x[j], box.upper - point.x[j]}, accuracy, run);
    point.x[j] += step;
    if (step != 0) dual.matrix().add_column(j, step, nullptr, point.fit.z.data());
  }
  run.counts.updates += dual.cols();
  point = Iterate(dual, {.x = std::move(point.x)}, run.threads);
}

SOUTHWELL_INLINE DualSweep::Derivatives DualSweep::at(const Problem& dual, Index j, const Vector& z,
                                                      double step, Run& run) {
  const Index count = std::ssize(column_.rows);
  const Eigen::Map<const Vector> entries(column_.values.data(), count);
  for (Vector* buffer : {&z_, &gradient_, &curvature_}) {
    if (buffer->size() < count) buffer->resize(count);
  }
  for (Index k = 0; k < count; ++k) z_[k] = z[column_.rows[k]] + step * entries[k];
  const double value = dual.loss().evaluate(column_.rows, z_.head(count), gradient_.head(count),
                                            curvature_.head(count));
  ++run.counts.derivatives;
  run.threads.spend(cost::visit + cost::loss * static_cast<double>(count));
  Derivatives sums{dual.linear()[j], 0, std::abs(dual.linear()[j])};
  for (Index k = 0; k < count; ++k) {
    sums.slope += entries[k] * gradient_[k];
    sums.size += std::abs(entries[k] * gradient_[k]);
    sums.curvature += entries[k] * entries[k] * curvature_[k];
  }
  // Outside the domain, the minimum lies back towards the start.
  if (!std::isfinite(value + sums.slope)) return {std::copysign(infinity, step), 0, 0};
  return sums;
}

SOUTHWELL_INLINE double DualSweep::minimiser(const Problem& dual, Index j, const Vector& z,
                                             const Interval& allowed, double accuracy, Run& run) {
  constexpr int most_trials = 3000;  // bisection crosses the range of a double in fewer
  double last_slope = 0;
  const auto newton = [&](double step) -> RootTrial {
    const auto [slope, curvature, size] = at(dual, j, z, step, run);
    last_slope = slope;
    const bool is_done = std::abs(slope) <= accuracy * size;
    return {slope, is_done ? step : allowed.clip(step - slope / curvature)};
  };
  Interval bracket;
  const double step = dual.loss().is_quadratic()
                          ? newton(0).proposal
                          : find_root(bracket, 0, most_trials, newton).value_or(0);
  return std::isfinite(step) && std::isfinite(last_slope) ? step : 0;
}

}  // namespace southwell::detail
