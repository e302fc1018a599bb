#pragma once

#include <memory>
#include <utility>

#include "southwell/linalg/roots.hpp"
#include "southwell/losses/loss.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// What a primal-dual iteration needs of the f in f(A x).
class DualProx {
 public:
  virtual ~DualProx() = default;
  /// Replaces s[k] with the prox of steps[k] f* at it, where k = 0 is row `first`.
  virtual void dual_prox(Index first, Index count, const double* steps, double* s) const = 0;
};

/// A convex f(z) = sum_i f_i(z_i), smooth or not, with what a certificate needs too.
class RowFunction : public DualProx {
 public:
  virtual Index size() const = 0;
  /// The f_i and their derivatives, leaving the constraints out.
  virtual void terms(const Rows& rows, const Batch& z, LossTerms& out) const = 0;
  /// The same for the augmented Lagrangian: the least f_i(y) + s (z - y) + step (z - y)^2 / 2 over
  /// y, constraints included. Its slope is the next s. A smooth f stands for itself.
  virtual void envelope(const Rows& rows, const Batch& z, const Batch& /*s*/,
                        const Batch& /*steps*/, LossTerms& out) const {
    terms(rows, z, out);
  }
  virtual bool has_conjugate() const { return true; }
  /// See `Loss::tilted_conjugates`.
  virtual Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const = 0;
  /// The domains of f_i and of its conjugate.
  virtual Interval domain(Index /*row*/) const { return {}; }
  virtual Interval slopes(Index row) const = 0;
  /// A rough size of z near a solution; 0 if f gives no hint.
  virtual double value_size() const = 0;
  /// The size of the slopes where z has the given size.
  virtual double slope_size(double value_size) const = 0;
};

/// The conjugate of a penalty at the nearest slope for which it is finite.
inline double penalty_conjugate(const ScalarPenalty& penalty, double slope) {
  slope = penalty.slopes().clip(slope);
  const double best = penalty.minimiser(0, -slope, 0);
  return slope * best - penalty.value(best);
}

/// With y = z - target: sum_i l1_i |y_i| + tilt_i y_i + l2_i y_i^2 / 2, over lower <= z <= upper.
class PenaltyRows final : public RowFunction {
 public:
  PenaltyRows(Index size, SeparablePenalty penalty, PerCoordinate target = 0.0,
              PerCoordinate tilt = 0.0)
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

  Index size() const override { return size_; }

  void dual_prox(Index first, Index count, const double* steps, double* s) const override {
    for (Index k = 0, i = first; k < count; ++k, ++i) {
      const ScalarPenalty row = centred(i);
      const double shifted = s[k] - tilt_[i] - steps[k] * target_[i];
      const double y = row.minimiser(0, -shifted, steps[k]);
      // Moreau's identity cancels when y is large; the subgradients at y do not.
      s[k] = tilt_[i] + row.subgradients(y).clip(shifted - steps[k] * y);
    }
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    out.resize(rows.count);
    for (Index k = 0, i = rows.start; k < rows.count; ++k, ++i) {
      const ScalarPenalty row = penalty_[i];
      const double y = z[k] - target_[i];
      out.value[k] = row.value(y) + tilt_[i] * y;
      out.slope[k] = row.derivative(y) + tilt_[i];
      out.curvature[k] = row.l2;
    }
  }

  void envelope(const Rows& rows, const Batch& z, const Batch& s, const Batch& steps,
                LossTerms& out) const override {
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

  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override {
    Batch out(rows.count);
    for (Index k = 0, i = rows.start; k < rows.count; ++k, ++i) {
      const double plain = penalty_conjugate(centred(i), s[k] - tilt_[i]),
                   tilt = s[k] * (z[k] - target_[i]);
      out[k] = plain - tilt + 4 * epsilon * (std::abs(plain) + std::abs(tilt));
    }
    return out;
  }

  Interval domain(Index row) const override { return penalty_[row].box; }
  Interval slopes(Index row) const override {
    const Interval plain = penalty_[row].slopes();
    return {plain.lower + tilt_[row], plain.upper + tilt_[row]};
  }

  double value_size() const override {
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
  double slope_size(double value_size) const override {
    return penalty_.l1.values().mean() + penalty_.l2.values().mean() * value_size;
  }

 private:
  ScalarPenalty centred(Index i) const {
    ScalarPenalty row = penalty_[i];
    row.box = {row.box.lower - target_[i], row.box.upper - target_[i]};
    return row;
  }

  Index size_;
  SeparablePenalty penalty_;
  PerCoordinate target_, tilt_;
};

/// Any loss as a row function.
class LossRows final : public RowFunction {
 public:
  explicit LossRows(LossPtr loss) : loss_(std::move(loss)) {
    require(loss_ != nullptr, "the loss is missing");
    require(loss_->coupling() == Coupling::none,
            "this loss couples its predictions; only method \"auto\" solves it");
  }

  Index size() const override { return loss_->size(); }

  void dual_prox(Index first, Index count, const double* steps, double* s) const override {
    for (Index k = 0; k < count; k += batch_size)
      solve_batch({first + k, std::min(batch_size, count - k)}, steps + k, s + k);
  }

  void terms(const Rows& rows, const Batch& z, LossTerms& out) const override {
    loss_->terms(rows, z, out);
    const Batch w = rows.of(loss_->weights());
    for (Batch* term : {&out.value, &out.slope, &out.curvature})
      *term = (w > 0).select(w * *term, 0);
  }

  bool has_conjugate() const override { return loss_->has_conjugate(); }
  Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const override {
    Batch slopes = s;
    if (!loss_->to_slopes(rows, slopes)) return Batch::Constant(rows.count, infinity);
    const Batch w = rows.of(loss_->weights());
    return (w > 0).select(w * loss_->tilted_conjugates(rows, slopes, z), 0);
  }

  Interval slopes(Index row) const override {
    const double weight = loss_->weights()[row];
    if (weight == 0) return {0, 0};
    const Interval plain = loss_->slopes(row);
    return {weight * plain.lower, weight * plain.upper};
  }

  double value_size() const override {
    const auto [slope, curvature] = at_zero();
    return curvature > 0 && slope < infinity ? slope / curvature : 0;
  }
  double slope_size(double /*value_size*/) const override {
    const double slope = at_zero().first;
    return slope < infinity ? slope : 0;
  }

 private:
  std::pair<double, double> at_zero() const {
    Vector gradient(size()), curvature(size());
    loss_->evaluate(Vector::Zero(size()), gradient, curvature);
    return {gradient.cwiseAbs().mean(), curvature.mean()};
  }

  /// Solves w phi'(z) + step z = s by Newton's method, with bisection where that is slow, and
  /// returns the slope there. The left side rises at least as fast as step z, which brackets z.
  void solve_batch(const Rows& rows, const double* steps, double* s) const {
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

  LossPtr loss_;
};

}  // namespace southwell::detail
