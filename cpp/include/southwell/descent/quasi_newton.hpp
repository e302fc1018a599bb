#pragma once

#include <optional>
#include <utility>

#include "southwell/descent/descent.hpp"
#include "southwell/descent/limited_memory.hpp"
#include "southwell/descent/secant_steps.hpp"

namespace southwell::detail {

class QuasiNewtonStepper final : public Stepper {
 public:
  QuasiNewtonStepper(Composite& state, const QuasiNewton& settings, bool /*has_intercept*/)
      : state_(state), pairs_(settings.memory) {
    require(1 <= settings.memory && settings.memory <= 100, "memory is ", settings.memory,
            "; it must be from 1 to 100");
  }

  bool step() override {
    state_.differentiate(state_.all);
    remember();
    state_.run.counts.updates += state_.size();
    if (looks_rank_one() && propose_rank_one(state_, pairs_) && search({.smallest = 1}))
      return true;
    while (true) {
      scale();
      if (model_.propose(state_, pairs_) && search({.sigma = 1e-4, .beta = 0.3})) return true;
      if (pairs_.empty()) return false;
      pairs_.drop_oldest((pairs_.size() + 1) / 2);
    }
  }

 private:
  bool search(const Armijo& rule) {
    return armijo_step(state_, state_.all, rule, state_.linear_change(state_.all)).length > 0;
  }

  /// Where f curves downwards, Powell's damping keeps H positive and lengthens the next step.
  void remember() {
    std::optional<SecantPair> pair = pairs_.pair_to(state_.x(), state_.slope);
    if (!pair) return;
    auto& [s, y, sy] = *pair;
    // The angle is taken in the units of H, which may differ widely between coordinates.
    const double lengths =
        std::sqrt(s.cwiseAbs2().dot(state_.curvature)) * std::sqrt(dual_product(y, y));
    if (!(sy > 1e-12 * lengths)) {
      const Vector image = model_.times(s);
      const double energy = image.dot(s), share = 0.8 * energy / (energy - sy);
      y = share * y + (1 - share) * image;
      sy = 0.2 * energy;
    }
    if (sy > 0 && sy < infinity) pairs_.push(std::move(*pair));
  }

  /// Whether the last two steps changed the gradient in the same direction.
  bool looks_rank_one() const {
    if (pairs_.size() < 2) return false;
    const Vector &a = pairs_.back().y, &b = pairs_[pairs_.size() - 2].y;
    return std::abs(a.dot(b)) > (1 - 1e-12) * a.norm() * b.norm();
  }

  /// Sets the diagonal that H starts from: a multiple of the identity, or of the Hessian's.
  void scale() {
    state_.measure_curvature(state_.all);
    const bool has_scales = !state_.model.has_curvature() && state_.scales.size() > 0;
    if (has_scales) state_.curvature = state_.scales;
    if (pairs_.empty()) return;
    if (!(state_.model.has_curvature() || has_scales) || !diagonal_fits())
      state_.curvature.setOnes();
    // The usual multiple is y'y / s'y. One stiff direction, which the pairs take care of, would
    // inflate it and shorten the steps in all the others. So y first loses its largest part along
    // an earlier y.
    const SecantPair& newest = pairs_.back();
    const double whole = dual_product(newest.y, newest.y);
    double known = 0;
    for (Index k = 0; k + 1 < pairs_.size(); ++k) {
      const Vector& y = pairs_[k].y;
      known = std::max(known, square(dual_product(newest.y, y) / std::sqrt(dual_product(y, y))));
    }
    const double least = newest.sy / newest.s.cwiseAbs2().dot(state_.curvature);
    state_.curvature *= Interval{least, 1000 * least}.clip((whole - known) / newest.sy);
  }

  /// Whether the Hessian's diagonal fits the pairs clearly better than the identity. Where the
  /// Hessian is the identity plus a low rank, its diagonal would only spread the spectrum.
  bool diagonal_fits() const {
    double misfit = 0;  // the log of the ratio
    for (const auto& [s, y, sy] : pairs_) {
      misfit += std::log(s.cwiseAbs2().dot(state_.curvature) / s.squaredNorm() *
                         (dual_product(y, y) / y.squaredNorm()));
    }
    return misfit < -static_cast<double>(pairs_.size());
  }

  double dual_product(const Vector& a, const Vector& b) const {
    return a.cwiseQuotient(state_.curvature).dot(b);
  }

  Composite& state_;
  LimitedMemoryStep model_;
  SecantPairs pairs_;
};

}  // namespace southwell::detail
