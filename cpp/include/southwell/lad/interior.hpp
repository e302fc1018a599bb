#pragma once

// Mehrotra's (1992) predictor-corrector method on the dual of a quantile regression, finished by a
// projection onto the optimal face (Mehrotra and Ye 1993).

#include <utility>

#include "southwell/core/allocation.hpp"
#include "southwell/lad/problem.hpp"
#include "southwell/linalg/cholesky.hpp"
#include "southwell/linalg/conjugate_gradients.hpp"

namespace southwell::detail {

/// A weighted quantile regression without intercept, penalty or bounds. Below the rows of A comes a
/// row norms_j e_j for each kink: an l1 weight at 0, or a bound, with a slope too steep to cross.
struct LadRows {
  MatrixPtr A;
  Indices penalised;          // the column of each kink, rising
  std::vector<double> kinks;  // and its place
  Vector norms;
  Vector b, weights, lower, upper;

  Vector multiply(const Vector& x, Threads& threads) const {
    Vector out = A->multiply(x, threads);
    out.conservativeResize(b.size());
    for (Index i = A->rows(); const Index j : penalised) out[i++] = norms[j] * x[j];
    return out;
  }

  Vector multiply_transposed(const Vector& u, Threads& threads) const {
    Vector out = A->multiply_transposed(u.head(A->rows()), threads);
    for (Index i = A->rows(); const Index j : penalised) out[j] += norms[j] * u[i++];
    return out;
  }

  double relative_size(const Vector& correlations) const {
    return correlations.cwiseAbs().cwiseQuotient(norms).maxCoeff();
  }
};

/// Least-squares problems in the matrix A' D A.
class NormalEquations {
 public:
  NormalEquations(const LadRows& rows, Threads& threads) : rows_(rows), threads_(threads) {
    require_room(3 * rows.A->cols(), rows.A->cols(), "for the normal equations");
  }

  /// A ridge near the rounding level admits dependent columns, and `balance` undoes its effect.
  bool factor(Vector weights) {
    weights_ = std::move(weights);
    const Matrix& A = *rows_.A;
    Dense gram = A.gram(all_indices(A.cols()), 0, weights_.head(A.rows()), threads_);
    for (Index i = A.rows(); const Index j : rows_.penalised)
      gram(j, j) += square(rows_.norms[j]) * weights_[i++];
    const Vector diagonal = gram.diagonal();
    for (const double ridge : {1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1}) {
      for (Index j = 0; j < A.cols(); ++j)
        gram(j, j) = diagonal[j] > 0 ? diagonal[j] * (1 + ridge) : infinity;
      factor_.truncate(0);
      if (factor_.append(gram, threads_)) return true;
    }
    return false;
  }

  /// The change in x that best explains the residuals r.
  Vector fit(const Vector& r) const {
    return solve(rows_.multiply_transposed(weights_.cwiseProduct(r), threads_));
  }

  /// Subtracts D A dx from u so that A'u + offset = 0, and returns dx. With `refine` it goes on
  /// until that holds to rounding, or gets no nearer.
  Vector balance(Vector& u, const Vector& offset, bool refine) const {
    const auto excess_of = [&](const Vector& v) -> Vector {
      return rows_.multiply_transposed(v, threads_) + offset;
    };
    Vector dx = solve(excess_of(u));
    u -= weights_.cwiseProduct(rows_.multiply(dx, threads_));
    if (!refine) return dx;

    // Conjugate gradients recover the directions that the ridge damps. They may also chase rounding
    // errors along the null space, so only clear gains are kept.
    Vector start = excess_of(u);
    const double target = lad_dual_noise(u.size()) / 16;
    double least = rows_.relative_size(start);
    if (!(least > target)) return dx;
    Vector trial = u, trial_dx = dx;
    const auto step = [&](const Vector& direction, double /*norm*/, Vector& excess) {
      const Vector image = rows_.multiply(direction, threads_);
      const double length = direction.dot(excess) / image.cwiseAbs2().dot(weights_);
      if (!(length > 0 && length < 1e8)) return false;
      trial -= length * weights_.cwiseProduct(image);
      trial_dx += length * direction;
      excess = excess_of(trial);
      if (const double size = rows_.relative_size(excess); size < least / 4)
        least = size, u = trial, dx = trial_dx;
      return least > target;
    };
    conjugate_gradients(start, 10, [&](const Vector& r) { return solve(r); }, step);
    return dx;
  }

 private:
  Vector solve(Vector v) const {
    factor_.solve(v);
    return v;
  }

  const LadRows& rows_;
  Threads& threads_;
  Vector weights_;
  Cholesky factor_;
};

/// Each row has a slope t, with room `up` and `down` to its limits, and a residual that is split as
/// `plus` - `minus`. A row's barrier has the row's weight, but at least the mean one: a
/// light row would come near its limits, and block every step.
class LadInterior {
 public:
  using Array = Eigen::ArrayXd;

  /// Its target is a gap of tol times the lesser of the objective and `scale`.
  LadInterior(const LadRows& rows, Vector start, double tol, double scale, Threads& threads)
      : rows_(rows),
        equations_(rows, threads),
        threads_(threads),
        tol_(tol),
        scale_(scale),
        x_(std::move(start)),
        t_(rows.lower.cwiseSign() + rows.upper.cwiseSign()),  // 0 but in the rows of bounds
        up_(rows.upper - t_),
        down_(t_ - rows.lower),
        r_(rows.b - rows.multiply(x_, threads)),
        boosts_((rows.weights.mean() / rows.weights.array()).max(1.0).min(1e20)) {
    const Vector counted = (t_.array() == 0).select(rows.weights, 0);
    const double margin = 0.5 * counted.dot(r_.abs().matrix()) / counted.sum();
    plus_ = r_.max(0.0) + margin * boosts_;
    minus_ = (-r_).max(0.0) + margin * boosts_;
    scaling_ = (plus_ / up_ + minus_ / down_).inverse();
    damping_ = rows.multiply_transposed(rows.weights.cwiseProduct(t_), threads) / (8 * margin);
  }

  const Vector& x() const { return x_; }
  const Vector& slopes() const { return t_; }
  /// Those before an exact finish, if there was one.
  const Vector& interior_slopes() const { return interior_t_; }
  double gap() const { return (rows_.weights.array() * (up_ * plus_ + down_ * minus_)).sum(); }

  /// Takes one step. Returns whether the method has ended.
  bool advance() {
    if (!(gap() > 0) || ++steps_ > 500 || !step()) return true;
    const Array scaling = (plus_ / up_ + minus_ / down_).inverse();
    // A row's scaling grows without bound if it ends on the fit, and falls to 0 if not.
    const Array on_fit = (scaling > scaling_).cast<double>();
    const double count = on_fit.sum();
    const bool steady = std::exchange(fitted_, count) == count;
    scaling_ = scaling;

    const auto r = r_.matrix();
    const double objective =
        rows_.weights.dot(rows_.upper.cwiseProduct(r).cwiseMax(rows_.lower.cwiseProduct(r)));
    const double size = std::min(objective, scale_), rounding = epsilon * fit_size(x_);
    if (gap() > std::max(tol_, 1e-10) * size + 100 * rounding) return false;
    ++extra_steps_;
    const bool spent = gap() <= 1e-14 * size + rounding || extra_steps_ >= (tol_ < 1e-4 ? 12 : 4);
    if ((spent || steady || count == static_cast<double>(x_.size())) && finish(on_fit, size))
      return true;
    if (spent) clear_negligible(on_fit, tol_ * size - gap());
    return spent;
  }

 private:
  struct Direction {
    Vector x;
    Array t, plus, minus;
    double slope_step, fit_step;  // the longest that stay feasible
  };

  double fit_size(const Vector& x) const { return rows_.norms.dot(x.cwiseAbs()); }

  /// The Newton direction towards up * plus = `above` * up and down * minus = `below` * down.
  Direction direction(const Array& above, const Array& below, const Vector& offset,
                      bool refine) const {
    Vector u = rows_.weights.array() * scaling_ * (r_ - above + below);
    Direction d;
    d.x = equations_.balance(u, offset, refine);
    d.t = u.array() / rows_.weights.array();
    const Array rise = d.t / up_, fall = -d.t / down_;
    d.plus = above - plus_ * (1 - rise);
    d.minus = below - minus_ * (1 - fall);
    d.slope_step = 1 / std::max(rise.max(fall).maxCoeff(), 0.5);
    d.fit_step = 1 / std::max(-(d.plus / plus_).min(d.minus / minus_).minCoeff(), 0.5);
    return d;
  }

  bool step() {
    const auto weights = rows_.weights.array();
    if (!equations_.factor(weights * scaling_)) return false;
    Vector offset = rows_.multiply_transposed(rows_.weights.cwiseProduct(t_), threads_);
    Array above = Array::Zero(r_.size()), below = above;
    {
      const Direction d = direction(above, below, offset, false);
      const double a = std::min(d.slope_step, 1.0), c = std::min(d.fit_step, 1.0), now = gap();
      const double predicted = (weights * ((up_ - a * d.t) * (plus_ + c * d.plus) +
                                           (down_ + a * d.t) * (minus_ + c * d.minus)))
                                   .sum();
      const double target = std::pow(predicted / now, 3) * now / (2 * (weights * boosts_).sum());
      offset -= target * damping_;
      // After a short predictor the second-order term would swamp the step.
      const double trust = std::min(1.0, 2 * std::max(a, c));
      above = (target * boosts_ + trust * d.t * d.plus) / up_;
      below = (target * boosts_ - trust * d.t * d.minus) / down_;
    }
    const Direction d = direction(above, below, offset, true);
    if (!d.x.allFinite() || !std::isfinite(d.t.sum() + d.plus.sum() + d.minus.sum())) return false;
    constexpr double share = 0.995;
    const double a = std::min(share * d.slope_step, 1.0), c = std::min(share * d.fit_step, 1.0);
    t_.array() += a * d.t;
    up_ -= a * d.t;
    down_ += a * d.t;
    x_ += c * d.x;
    plus_ += c * d.plus;
    minus_ += c * d.minus;
    r_ = rows_.b - rows_.multiply(x_, threads_);
    threads_.spend(100 * static_cast<double>(r_.size()));
    return true;
  }

  /// Fits the marked rows exactly and sends the other slopes to their limits. The outcome is kept
  /// if it is optimal to rounding.
  bool finish(const Array& on_fit, double size) {
    if (!equations_.factor(rows_.weights.array() * scaling_ * on_fit)) return false;
    Vector x = x_, r = r_, u(r_.size());
    for (int pass = 0; pass < 3; ++pass) {
      x += equations_.fit(r);
      for (Index k = 0; k < std::ssize(rows_.penalised); ++k) {
        if (on_fit[rows_.A->rows() + k] > 0) x[rows_.penalised[k]] = rows_.kinks[k];
      }
      r = rows_.b - rows_.multiply(x, threads_);
    }
    for (Index i = 0; i < u.size(); ++i) {
      const double limit = r[i] > 0 ? rows_.upper[i] : rows_.lower[i];
      u[i] = rows_.weights[i] * (on_fit[i] > 0 ? t_[i] : limit);
    }
    equations_.balance(u, Vector::Zero(x.size()), true);
    const Vector excess = rows_.multiply_transposed(u, threads_);
    const Vector t = u.cwiseQuotient(rows_.weights);
    const double misfit = (rows_.weights.array() * on_fit * r.array().abs()).sum();
    const auto share = [&](const Vector& limits) -> Array {
      return (limits.array() != 0)
          .select(t.cwiseQuotient(limits), 1 - t.cwiseQuotient(rows_.lower + rows_.upper).array());
    };
    const double largest_share = share(rows_.upper).max(share(rows_.lower)).maxCoeff();
    const double slack = std::clamp(0.1 * tol_, 4 * epsilon, 1e-11);
    if (!(misfit <= slack * size + 16 * epsilon * fit_size(x) && largest_share <= 1 + slack &&
          rows_.relative_size(excess) <= lad_dual_noise(u.size()) / 2)) {
      return false;
    }
    x_ = std::move(x);
    interior_t_ = std::exchange(t_, t);
    return true;
  }

  /// Short of the exact finish, moves to their kinks the coordinates that are heading there, within
  /// a budget.
  void clear_negligible(const Array& on_fit, double budget) {
    for (Index k = 0; k < std::ssize(rows_.penalised); ++k) {
      const Index j = rows_.penalised[k];
      const double harm = 4 * rows_.norms[j] * std::abs(x_[j] - rows_.kinks[k]);
      if (on_fit[rows_.A->rows() + k] == 0 || harm > budget) continue;
      budget -= harm;
      x_[j] = rows_.kinks[k];
    }
  }

  const LadRows& rows_;
  NormalEquations equations_;
  Threads& threads_;
  double tol_, scale_;
  Vector x_, t_, interior_t_;
  Array up_, down_, r_, boosts_, plus_, minus_;
  Array scaling_;  // how far a row's slope moves per unit of residual
  // A pull towards each bound, which fades with the barrier (Wachter and Biegler 2006). Dependent
  // columns would otherwise be pushed away from theirs without end.
  Vector damping_;
  double fitted_ = -1;
  int steps_ = 0, extra_steps_ = 0;
};

}  // namespace southwell::detail
