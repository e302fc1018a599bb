#pragma once

// The rounds of the default method take their sums over the rows from here, so one driver serves
// rows in memory and rows on a cluster.

#include <memory>
#include <optional>
#include <utility>

#include "southwell/linear_model/face_rows.hpp"
#include "southwell/linear_model/row_sums.hpp"
#include "southwell/linear_model/screen.hpp"
#include "southwell/linear_model/start.hpp"
#include "southwell/matrix/block_kernels.hpp"
#include "southwell/quadratic/quadratic.hpp"

namespace southwell::detail {

/// How the loss behaves far along a ray of predictions.
struct Movement {
  /// The largest move of a row whose loss then falls for ever, rises at a finite rate, or explodes.
  double falling = 0, rising = 0, exploding = 0;
  double slope = 0;  // of the loss, apart from the rows that explode

  void add(const Loss& loss, Index i, double step) {
    if (step == 0 || loss.weights()[i] == 0) return;
    const Interval slopes = loss.slopes(i);
    const double rate = step * (step > 0 ? slopes.upper : slopes.lower);
    if (rate == 0 && loss.has_flat_parts()) return;
    double& largest = rate == 0 ? falling : rate < infinity ? rising : exploding;
    largest = std::max(largest, std::abs(step));
    if (rate < infinity) slope += loss.weights()[i] * rate;
  }

  double largest() const { return std::max({falling, rising, exploding}); }
};

/// The Hessian in some coordinates, with the intercept (if any) kept optimal.
class CentredHessian : public Hessian {
 public:
  /// The means of the columns under the curvature, or zeros without an intercept.
  const Vector& means() const { return means_; }
  /// The sum of the curvature.
  double total_weight() const { return total_; }
  /// The work that new weights would bring.
  virtual double renewal_cost() const { return 0; }

 protected:
  /// Centring leaves the rounding of what it removes, which must not make H indefinite. The floor
  /// covers a column that is nearly constant under these weights. Both are shares of what it
  /// removes.
  static constexpr double centring_error = 1e-13, centring_floor = 1e-10;

  Vector means_;
  double total_ = 0;
};

/// The loss around a `Point` as a function of the intercept and some coordinates, the members,
/// which include the support.
class Restriction {
 public:
  virtual ~Restriction() = default;

  /// The first members are the old ones at the rising places `kept`.
  virtual void select(const Problem& problem, const Indices& members, const Indices& kept,
                      Threads& threads) = 0;

  /// Brings the Hessian to the point, unless the curvature has changed by less than the share
  /// `allowed_drift`. See `Fit::damped_curvature` for `damping`. True if H changed.
  virtual bool update_hessian(const Problem& problem, double damping, double allowed_drift,
                              Threads& threads) = 0;
  virtual CentredHessian& hessian() = 0;
  virtual Vector gradient(Threads& threads) const = 0;

  /// The loss with the members at x; infinite if its gradient is not finite there.
  virtual double try_point(const Problem& problem, const Vector& x, double shifted,
                           Threads& threads) = 0;
  /// Moves the point's rows to the last trial.
  virtual void accept() = 0;

  /// Just after `accept` of a step to the minimiser of the model: the slopes of the rows in that
  /// model, or nothing if their Fenchel-Young gap looks larger than `gap`.
  virtual Vector model_slopes(const Problem& /*problem*/, double /*gap*/) const { return {}; }

  /// Empty if a look is not yet worth its cost.
  virtual std::optional<Movement> movement(const Problem& problem, const Vector& step,
                                           double intercept_step, Threads& threads) const = 0;

  /// The work of one Newton step beside solving its model.
  virtual double step_cost() const = 0;
};

/// What work on the rows costs, for planning a solve.
struct RowCosts {
  /// Of a product with all of A, and of a pass that also evaluates the loss. They are what a step
  /// on a working set saves: 0 where every visit to the rows makes a whole pass anyway.
  double product = 0, pass = 0;
  Index capacity;           // the most coordinates that a Hessian may have
  Index cheap_hessian = 0;  // one of this size costs little beside a visit

  /// Whether a trial point or a further step is cheap beside a round.
  bool has_cheap_visits() const { return pass > 0; }
};

/// A point of a `Problem`, and the loss there.
class Point {
 public:
  Vector x;
  double shifted_intercept = 0;  // the intercept that goes with the shifted columns

  /// If not empty, this stands for the gradient u of the loss in the dual point: in `dual_sums`,
  /// `gradient`, `loss_gap`, `dual` and `intercept_balance`.
  ///
  /// Scaling the gradient gives a gap that is linear in the error of x. The slopes of the last
  /// Newton model balance the penalties already, and their gap is the square of that error.
  Vector model_slopes;

  /// The intercept is left to the subclass unless `start` has an intercept.
  Point(const Problem& problem, const Start& start);
  Point(const Point&) = default;
  Point(Point&&) = default;
  Point& operator=(const Point&) = default;
  Point& operator=(Point&&) = default;
  virtual ~Point() = default;

  double intercept(const Problem& problem) const {
    return problem.has_intercept() ? with_shifts(problem, shifted_intercept, -1) : 0;
  }

  /// Brings the intercepts nearer to optimal, where that is cheap.
  virtual void settle_intercept(const Problem& /*problem*/) {}
  /// For the intercepts of several outputs.
  virtual InterceptBalance intercept_balance(const Problem& /*problem*/) const { return {}; }

  virtual RowCosts costs(const Problem& problem) const = 0;
  virtual double loss() const = 0;
  virtual RowSums sums(const Problem& problem) const = 0;
  /// `sums` for the dual point, and its distance from the gradient under the inverse weights.
  virtual std::pair<RowSums, double> dual_sums(const Problem& /*problem*/,
                                               const RowSums& own) const {
    return {own, 0};
  }

  /// The same as `sums`, though only u, abs_u and abs_uz need be there.
  virtual RowSums step_sums(const Problem& problem) const { return sums(problem); }
  /// A' (u + step h), where A is not shifted.
  virtual Vector gradient(const Problem& problem, double step, Threads& threads) const = 0;
  /// The same, as far as it matters under the problem's penalties; see `Screen`.
  virtual Vector screened_gradient(const Problem& problem, double step, Screen& screen,
                                   Threads& threads) const;
  /// A' u at the listed columns at least.
  virtual Vector plain_gradient(const Problem& problem, const Indices& listed,
                                Threads& threads) const = 0;
  /// g(z) + g*(v) - v'z for v = scale (u + step h).
  virtual double loss_gap(const Problem& problem, double step, double scale) const = 0;

  /// That v itself, or nothing if the rows are not here.
  virtual Vector dual(double /*step*/, double /*scale*/) const { return {}; }
  /// It refers to this point.
  virtual std::unique_ptr<Restriction> restriction(const Problem& problem) = 0;
  /// The rows at any x and intercept, for compensated sums.
  virtual std::unique_ptr<FaceRows> face_rows(const Problem& problem, const Vector& at,
                                              double intercept, Threads& threads) const = 0;
  virtual void move_to(const Problem& problem, const Start& start, Threads& threads) = 0;

 private:
  double with_shifts(const Problem& problem, double constant, double sign) const;
};

}  // namespace southwell::detail
