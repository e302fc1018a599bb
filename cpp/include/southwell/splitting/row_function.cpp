#include "southwell/splitting/row_function.hpp"

#include "southwell/linalg/roots.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE void RowFunction::envelope(const Rows& rows, const Batch& z, const Batch& /*s*/,
                                            const Batch& /*steps*/, LossTerms& out) const {
  terms(rows, z, out);
}

SOUTHWELL_INLINE double penalty_conjugate(const ScalarPenalty& penalty, double slope) {
  slope = penalty.slopes().clip(slope);
  const double best = penalty.minimiser(0, -slope, 0);
  return slope * best - penalty.value(best);
}

SOUTHWELL_INLINE PenaltyRows::PenaltyRows(Index size, SeparablePenalty penalty,
                                          PerCoordinate target, PerCoordinate tilt)
    : size_(size),
      penalty_(std::move(penalty)),
      target_(std::move(target)),
      tilt_(std::move(tilt)) {
  const auto finite = [](double v) { return std::isfinite(v); };
  penalty_.l1.validate("l1", size, finite, "it must be finite: use bounds to pin a row");
  penalty_.validate(size);
  target_.validate("target", size, finite, "every entry must be finite");
  tilt_.validate("tilt", size, finite, "every entry must be finite");
}

SOUTHWELL_INLINE void PenaltyRows::dual_prox(Index first, Index count, const double* steps,
                                             double* s) const {
  for (Index k = 0, i = first; k < count; ++k, ++i) {
    const ScalarPenalty row = centred(i);
    const double shifted = s[k] - tilt_[i] - steps[k] * target_[i];
    const double y = row.minimiser(0, -shifted, steps[k]);
    // Moreau's identity cancels when y is large; the subgradients at y do not.
    s[k] = tilt_[i] + row.subgradients(y).clip(shifted - steps[k] * y);
  }
}

SOUTHWELL_INLINE void PenaltyRows::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  out.resize(rows.count);
  for (Index k = 0, i = rows.start; k < rows.count; ++k, ++i) {
    const ScalarPenalty row = penalty_[i];
    const double y = z[k] - target_[i];
    out.value[k] = row.value(y) + tilt_[i] * y;
    out.slope[k] = row.derivative(y) + tilt_[i];
    out.curvature[k] = row.l2;
  }
}

SOUTHWELL_INLINE void PenaltyRows::envelope(const Rows& rows, const Batch& z, const Batch& s,
                                            const Batch& steps, LossTerms& out) const {
  out.resize(rows.count);
  for (Index k = 0, i = rows.start; k < rows.count; ++k, ++i) {
    const ScalarPenalty row = centred(i);
    const double at = z[k] - target_[i], step = steps[k];
    const double y = row.minimiser(at, tilt_[i] - s[k], step);
    out.slope[k] = tilt_[i] + row.subgradients(y).clip(s[k] - tilt_[i] + step * (at - y));
    out.value[k] = row.value(y) + tilt_[i] * y + (at - y) * (s[k] + 0.5 * step * (at - y));
    out.curvature[k] = row.is_smooth_at(y) ? row.l2 * step / (row.l2 + step) : step;
  }
}

SOUTHWELL_INLINE Batch PenaltyRows::tilted_conjugates(const Rows& rows, const Batch& s,
                                                      const Batch& z) const {
  Batch out(rows.count);
  for (Index k = 0, i = rows.start; k < rows.count; ++k, ++i) {
    const double plain = penalty_conjugate(centred(i), s[k] - tilt_[i]),
                 tilt = s[k] * (z[k] - target_[i]);
    out[k] = plain - tilt + 4 * epsilon * (std::abs(plain) + std::abs(tilt));
  }
  return out;
}

SOUTHWELL_INLINE Interval PenaltyRows::slopes(Index row) const {
  const Interval plain = penalty_[row].slopes();
  return {plain.lower + tilt_[row], plain.upper + tilt_[row]};
}

SOUTHWELL_INLINE double PenaltyRows::value_size() const {
  double sum = 0;
  for (Index i = 0; i < size_; ++i) {
    const Interval box = domain(i);
    sum += std::abs(box.clip(target_[i]));
    if (target_[i] != 0 || !box.contains(0)) continue;
    const double nearest =
        std::min(box.lower < 0 ? -box.lower : infinity, box.upper > 0 ? box.upper : infinity);
    if (nearest < infinity) sum += nearest;
  }
  return sum / static_cast<double>(size_);
}

SOUTHWELL_INLINE double PenaltyRows::slope_size(double value_size) const {
  return penalty_.l1.values().mean() + penalty_.l2.values().mean() * value_size;
}

SOUTHWELL_INLINE LossRows::LossRows(LossPtr loss) : loss_(std::move(loss)) {
  require(loss_ != nullptr, "the loss is missing");
  require(loss_->coupling() == Coupling::none,
          "this loss couples its predictions; only method \"auto\" solves it");
}

SOUTHWELL_INLINE void LossRows::dual_prox(Index first, Index count, const double* steps,
                                          double* s) const {
  for (Index k = 0; k < count; k += batch_size)
    solve_batch({first + k, std::min(batch_size, count - k)}, steps + k, s + k);
}

SOUTHWELL_INLINE void LossRows::terms(const Rows& rows, const Batch& z, LossTerms& out) const {
  loss_->terms(rows, z, out);
  const Batch w = rows.of(loss_->weights());
  for (Batch* term : {&out.value, &out.slope, &out.curvature}) *term = (w > 0).select(w * *term, 0);
}

SOUTHWELL_INLINE Batch LossRows::tilted_conjugates(const Rows& rows, const Batch& s,
                                                   const Batch& z) const {
  Batch slopes = s;
  if (!loss_->to_slopes(rows, slopes)) return Batch::Constant(rows.count, infinity);
  const Batch w = rows.of(loss_->weights());
  return (w > 0).select(w * loss_->tilted_conjugates(rows, slopes, z), 0);
}

SOUTHWELL_INLINE Interval LossRows::slopes(Index row) const {
  const double weight = loss_->weights()[row];
  if (weight == 0) return {0, 0};
  const Interval plain = loss_->slopes(row);
  return {weight * plain.lower, weight * plain.upper};
}

SOUTHWELL_INLINE double LossRows::value_size() const {
  const auto [slope, curvature] = at_zero();
  return curvature > 0 && slope < infinity ? slope / curvature : 0;
}

SOUTHWELL_INLINE double LossRows::slope_size(double /*value_size*/) const {
  const double slope = at_zero().first;
  return slope < infinity ? slope : 0;
}

SOUTHWELL_INLINE std::pair<double, double> LossRows::at_zero() const {
  Vector gradient(size()), curvature(size());
  loss_->evaluate(Vector::Zero(size()), gradient, curvature);
  return {gradient.cwiseAbs().mean(), curvature.mean()};
}

SOUTHWELL_INLINE void LossRows::solve_batch(const Rows& rows, const double* steps,
                                            double* s) const {
  const Batch w = rows.of(loss_->weights());
  Batch z = Batch::Zero(rows.count), last = Batch::Constant(rows.count, infinity);
  Batch lower = -last, upper = last, slope(rows.count);
  LossTerms terms;
  bool settled = false;
  for (int pass = 0; pass < 200 && !settled; ++pass) {
    loss_->terms(rows, z, terms);
    settled = true;
    for (Index k = 0; k < rows.count; ++k) {
      slope[k] = w[k] > 0 ? w[k] * terms.slope[k] : 0;
      if (w[k] == 0) continue;
      const double excess = slope[k] + steps[k] * z[k] - s[k];
      const double curvature = w[k] * terms.curvature[k];
      const double move = -excess / (curvature + steps[k]);
      if (loss_->is_quadratic() || std::abs(move) <= 1e-8 * (1 + std::abs(z[k]))) {
        slope[k] += curvature * move;
        continue;
      }
      settled = false;
      const double overshoot = z[k] - 1.001 * excess / steps[k];  // strictly beyond the root
      lower[k] = std::max(lower[k], std::min(z[k], overshoot));
      upper[k] = std::min(upper[k], std::max(z[k], overshoot));
      const double next = safeguard({lower[k], upper[k]}, z[k], z[k] + move, last[k]);
      last[k] = std::abs(next - z[k]);
      z[k] = next;
    }
  }
  for (Index k = 0; k < rows.count; ++k) s[k] = slopes(rows.start + k).clip(slope[k]);
}

}  // namespace southwell::detail
