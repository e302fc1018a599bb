#pragma once

#include <cstdint>
#include <memory>

#include "southwell/losses/step_policy.hpp"

namespace southwell::detail {

/// Losses work on a batch of rows at a time: on the stack, in cache and vectorised.
inline constexpr Index batch_size = 256;
using Batch = Eigen::Array<double, Eigen::Dynamic, 1, Eigen::ColMajor, batch_size, 1>;

/// Each term goes through at most eight additions.
inline double pairwise_sum(Batch terms) {
  for (Index count = terms.size(); count > 1; count -= count / 2)
    terms.head(count / 2) += terms.segment(count - count / 2, count / 2);
  return terms.size() > 0 ? terms[0] : 0;
}

/// The rows of a batch: `count` of them from `start` on, of all rows or of those in `listed`.
struct Rows {
  Index start;
  Index count;
  const Index* listed = nullptr;

  Index index(Index k) const { return listed ? listed[start + k] : start + k; }

  /// These rows of a vector that has an entry for every row.
  Batch of(const Vector& v) const {
    if (!listed) return v.segment(start, count).array();
    Batch picked(count);
    for (Index k = 0; k < count; ++k) picked[k] = v[listed[start + k]];
    return picked;
  }

  /// The same, without a copy if they are consecutive.
  const double* in(const Vector& v, Batch& copy) const {
    return listed ? (copy = of(v)).data() : v.data() + start;
  }
};

struct LossTerms {
  Batch value, slope, curvature;

  void resize(Index count) {
    for (Batch* term : {&value, &slope, &curvature}) term->resize(count);
  }
};

/// Which predictions meet in the Hessian of a loss.
enum class Coupling : std::uint8_t {
  none,     // it is diagonal
  classes,  // those of one row, by a softmax
  rows,     // any; see `CoupledLoss`
};

/// How the mean of y follows from z.
enum class Link : std::uint8_t { identity, log, logit, softmax };

/// The value of a loss, and sums over the rows of |gradient|, |gradient z|, the curvature h and
/// h z^2.
struct LossSizes {
  double value, abs_u, abs_uz, h, hzz;
};

/// How the gradient becomes a dual point that sums to 0 in each output: it shrinks by a share, and
/// each entry moves by at most `shift` times its weight. The gap grows by at most `cost`, and that
/// share of the loss. The shift is infinite if no way is known.
struct InterceptBalance {
  double shrinkage = 0, shift = infinity, cost = 0;
};

/// The slope phi_i' is `curvature` times z - centres_i, clipped to `Loss::slopes`.
struct Parabolas {
  double curvature = 0;
  const Vector* centres = nullptr;  // null if the loss has no such form
};

/// g(z) = sum_i w_i phi_i(z_i), with each phi_i convex and smooth on an open interval.
///
/// A new loss overrides `terms`; with `conjugates` it also gets a duality gap.
class Loss {
 public:
  explicit Loss(Vector weights);
  virtual ~Loss() = default;

  Index size() const { return weights_.size(); }
  const Vector& weights() const { return weights_; }
  double total_weight() const { return total_weight_; }

  /// phi and its first two derivatives. The value is infinite outside the domain. A loss with a
  /// `coupling` has no such terms, and overrides `evaluate` instead.
  virtual void terms(const Rows& rows, const Batch& z, LossTerms& out) const;
  virtual Coupling coupling() const { return Coupling::none; }

  virtual bool has_conjugate() const { return false; }
  /// phi*(s), for slopes s within `slopes`.
  virtual Batch conjugates(const Rows& rows, const Batch& s) const;
  /// phi*(s) - s z, raised by its rounding. A loss of z - y can do without the cancellation.
  virtual Batch tilted_conjugates(const Rows& rows, const Batch& s, const Batch& z) const;

  /// The limits of phi_i' at the two ends of its domain, which bound the domain of phi_i*. A limit
  /// of 0 means that the row's loss falls for ever that way, as for a class that can be separated.
  virtual Interval slopes(Index /*row*/) const { return {}; }

  virtual bool is_quadratic() const { return false; }
  virtual Parabolas parabolas() const { return {}; }
  /// Whether the curvature can be exactly 0. Newton steps then need damping, and a row whose slope
  /// tends to 0 reaches its floor.
  virtual bool has_flat_parts() const { return false; }
  /// Whether z is a log or log odds. Far from the data the curvature then vanishes beside the
  /// slope, and Newton steps need damping there.
  virtual bool is_exponential() const { return false; }
  /// Whether |phi'''| <= phi'' (Bach 2010) and phi >= 0, or else g is a sum of softmax terms.
  virtual bool is_self_concordant() const { return false; }
  virtual StepPolicy step_policy() const;
  /// Predictions per row of the data. With several, z lists all rows for each output in turn.
  virtual Index outputs() const { return 1; }
  /// A guess at the constant c that minimises g(z + c).
  virtual double best_shift(const Vector& /*z*/) const { return 0; }

  /// The same loss with the weight of each row of the data times its factor, and the same total.
  /// Unless it is overridden, the answer refers to this loss.
  virtual std::shared_ptr<const Loss> reweighted(const Vector& factors) const;
  /// y, with classes counted from 0, for the scores of cross-validation. May be empty.
  virtual Vector observed() const { return {}; }
  virtual Link link() const { return is_exponential() ? Link::log : Link::identity; }

  /// Whether g(z + c) is the same for every constant c.
  virtual bool is_shift_invariant() const { return false; }
  /// Removes from a change of z any part that leaves the classes' probabilities as they are.
  virtual void remove_invariance(Vector& /*step*/) const {}
  /// Makes a dual point orthogonal to those parts, by multiples of `weights`.
  virtual void balance(Vector& /*u*/, const Vector& /*weights*/) const {}
  /// The predictions plus such a part, at which `tilted_conjugates` are least. Empty if that is z.
  virtual Vector tilts(const Vector& /*z*/, const Vector& /*curvature*/) const { return {}; }

  /// With several outputs: Newton's step on their intercepts, or nothing if none is worth taking.
  virtual Vector intercept_steps(const Vector& gradient, const Vector& curvature) const;
  virtual InterceptBalance intercept_balance(const Vector& z, const Vector& gradient,
                                             double value) const;
  /// Whether those intercepts alone have a minimiser.
  virtual bool anchors_intercepts() const { return true; }
  /// A vector with an entry for each prediction, as a column for each output.
  Eigen::Map<const Dense> by_output(const Vector& v) const;

  /// Returns g(z), and fills in its gradient and the diagonal of its Hessian.
  virtual double evaluate(const VectorView& z, VectorRef gradient, VectorRef curvature) const;

  /// The same over the listed rows only; the three vectors have one entry for each of them.
  double evaluate(const Indices& rows, const VectorView& z, VectorRef gradient,
                  VectorRef curvature) const {
    return evaluate(rows.data(), z, gradient, curvature);
  }

  /// A bound on the error of a value from `evaluate`. Each term takes a few operations and eight
  /// additions. An exponential also rounds its argument, and cancels against its series beyond
  /// 1 / 200.
  virtual double rounding(const LossSizes& sizes) const;
  /// Where only the exact gradient is a dual point: the error of each entry, over its curvature.
  virtual double gradient_rounding() const { return 0; }

  /// g(z) + g*(t u) - t u'z, or a bound on it, where g(z) is `value` and t is `scale`.
  virtual double fenchel_gap(const Vector& z, double value, const Vector& u, double scale) const;

  /// g*(scale * u), infinite outside its domain.
  double conjugate(const Vector& u, double scale) const;

  /// Divides entries of a dual point by their weights. False if that leaves `slopes` by more than
  /// the rounding of the weighting.
  bool to_slopes(const Rows& rows, Batch& u) const;

 protected:
  /// The weights of a mean over `y`: equal if `sample_weight` is empty.
  static Vector mean_weights(const Vector& y, const Vector& sample_weight);

  /// `reweighted` for a loss that derives nothing else from its weights.
  template <class Kind>
  static std::shared_ptr<const Loss> copy_of(const Kind& loss, const Vector& factors) {
    const auto other = std::make_shared<Kind>(loss);
    static_cast<Loss&>(*other).weights_ = loss.weights_times(factors);
    return other;
  }
  Vector weights_times(const Vector& factors) const;

  /// -1 or +1 for labels 0/1 or -1/+1.
  static Vector label_signs(Vector y);

  /// The log of the weighted mean of exp(v), without overflow.
  double log_mean_exp(const Vector& v) const;

  static Batch exp(const Batch& x);
  // Each use of Eigen's log inside a larger expression would be compiled afresh.
  EIGEN_DONT_INLINE static Batch log(const Batch& x) { return x.log(); }

  /// `tilted_conjugates` where phi*(s) = s (s / 2 + y).
  static Batch tilted_squares(const Batch& s, const Batch& y, const Batch& z);

  /// exp(x) - 1 - x, given exp(x), without the cancellation near 0.
  static Batch exp_remainder(const Batch& x, const Batch& exp_x);
  EIGEN_ALWAYS_INLINE static double exp_remainder(double x, double exp_x) {
    const double direct = exp_x - 1 - x;
    const double series =
        x * x * (1. / 2 + x * (1. / 6 + x * (1. / 24 + x * (1. / 120 + x * (1. / 720)))));
    return std::abs(x) < 5e-3 ? series : direct;
  }

  /// log(1 + x) for x > -1, twice as fast as Eigen's, which is not vectorised.
  static Batch log1p(const Batch& x);

 private:
  /// A row without weight counts for nothing, even where its term is not finite.
  static double weigh(double w, double term) {
    const double product = w * term;
    return w > 0 ? product : 0;
  }
  static Batch weigh(const Batch& w, Batch terms) {
    for (Index k = 0; k < w.size(); ++k) terms[k] = weigh(w[k], terms[k]);
    return terms;
  }

  double evaluate(const Index* listed, const VectorView& z, VectorRef& gradient,
                  VectorRef& curvature) const;

  Vector weights_;
  double total_weight_;
};

using LossPtr = std::shared_ptr<const Loss>;

}  // namespace southwell::detail
