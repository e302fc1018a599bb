#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "southwell/checkers/bound.hpp"
#include "southwell/lad/lad.hpp"
#include "southwell/linear_model/problem.hpp"
#include "southwell/losses/pinball.hpp"

namespace southwell::detail {

/// The value that `rank` of the others do not exceed.
inline double order_statistic(std::vector<double> values, Index rank) {
  std::nth_element(values.begin(), values.begin() + rank, values.end());
  return values[rank];
}

/// minimise sum_i w_i max(t r_i : t in slopes) + sum_j l1_j |x_j|, with r = b - A x - intercept.
/// The weights sum to 1. Without bounds, the dual is to maximise b'(w t) subject to |A'(w t)| <=
/// l1.
struct LadProblem {
  LadProblem(MatrixPtr matrix, Vector targets, const LadTerms& terms, Threads& threads)
      : A(std::move(matrix)),
        b(std::move(targets)),
        slopes(slopes_at(terms.quantile)),
        l1(terms.l1),
        intercept(terms.intercept),
        model(validated_model(terms, threads)),
        weights(model.loss().weights()),
        norms(model.norms()),
        origin(model.penalty().project(Vector::Zero(A->cols()))),
        rest(origin.isZero(0) ? b : Vector(b - A->multiply(origin, threads))) {
    shifts = model.has_shifts() ? model.shifts() : Vector::Zero(A->cols());
    measure_targets();
  }

  static Interval slopes_at(double quantile) {
    require(quantile > 0 && quantile < 1, "quantile is ", quantile,
            "; it must lie strictly between 0 and 1");
    return {2 * quantile - 2, 2 * quantile};
  }

  /// Nothing that was measured depends on it.
  void set_quantile(double quantile) {
    slopes = slopes_at(quantile);
    model =
        model.with_loss(std::make_shared<Pinball>(weights, Interval{-slopes.upper, -slopes.lower}));
  }

  MatrixPtr A;
  Vector b;
  Interval slopes;
  PerCoordinate l1;
  bool intercept;
  /// The same as a linear model, whose predictions are -r.
  Problem model;
  Vector weights, norms;
  Vector origin;      // the point nearest 0 within the bounds
  Vector rest;        // b less the fit there
  Vector shifts;      // columns far from centred are shifted; the norms are after that
  double centre = 0;  // the median of that if there is an intercept
  double spread = 0;  // its mean distance from that
  /// Gross outliers inflate the objective, and with it the gap that `tol` allows. The method aims
  /// at tol times this instead wherever that is less.
  double robust_scale = infinity;

  /// The size of an objective that is only the rounding of the residuals at this point. Terms so
  /// large that those lose half their digits are the fault of x, and do not count.
  double negligible(const Vector& x, double constant) const {
    const Vector sizes = norms + shifts.cwiseAbs();
    const double terms = std::abs(constant) + sizes.dot(x.cwiseAbs());
    const double forced = sizes.dot(origin.cwiseAbs());  // by the bounds
    return negligible_objective(std::abs(centre) + spread + std::min(terms, forced + 1e7 * spread),
                                0);
  }

  Interval box(Index j) const { return model.penalty()[j].box; }

  /// False if all of b would be lost in the rounding of the term of x_j.
  bool is_representable(Index j, double value) const {
    return epsilon * norms[j] * std::abs(value - origin[j]) <= spread;
  }

  /// Whether x_j can be away from the origin at a solution.
  bool matters(Index j) const {
    return norms[j] > 0 && l1[j] < 2 * norms[j] && box(j).lower < box(j).upper;
  }

 private:
  Problem validated_model(const LadTerms& terms, Threads& threads) const {
    validate(terms);
    Vector shares = terms.sample_weight.size() > 0 ? terms.sample_weight : Vector::Ones(b.size());
    shares /= shares.maxCoeff();
    shares /= compensated_sum(shares);
    return {A,
            std::make_shared<Pinball>(std::move(shares), Interval{-slopes.upper, -slopes.lower}),
            {.l1 = l1,
             .lower = terms.lower,
             .upper = terms.upper,
             .offset = -b,
             .intercept = intercept},
            threads};
  }

  void validate(const LadTerms& terms) const {
    require(A && A->rows() > 0 && A->cols() > 0, "A needs at least one row and one column");
    require_size("b", b.size(), A->rows(), "row", "A");
    require_finite("b", b);
    require_each(
        "b", b, [](double v) { return std::abs(v) < 1e140; }, "that is too large: rescale b");
    l1.validate("l1", A->cols(), [](double v) { return v >= 0; }, "it must be at least 0");
    const Vector& given = terms.sample_weight;
    if (given.size() == 0) return;
    require_size("sample_weight", given.size(), b.size(), "row", "A");
    require_each(
        "sample_weight", given, [](double w) { return w >= 0 && w < infinity; },
        "weights must be finite and at least 0");
    require(given.maxCoeff() > 0,
            "sample_weight is all zero; at least one row needs a positive weight");
  }

  void measure_targets() {
    std::vector<double> values;
    for (Index i = 0; i < b.size(); ++i) {
      if (weights[i] > 0) values.push_back(rest[i]);
    }
    if (intercept) centre = order_statistic(values, std::ssize(values) / 2);
    spread = weights.dot((rest.array() - centre).abs().matrix());
    std::erase(values, centre);
    for (double& value : values) value = std::abs(value - centre);
    if (!values.empty()) robust_scale = 100 * order_statistic(values, std::ssize(values) / 2);
  }
};

/// A bound on the rounding error of a_j'(w t), as a share of the column's norm. Most terms can be
/// equal, and then their errors do not cancel.
inline double lad_dual_noise(Index rows) { return static_cast<double>(64 + rows) * epsilon; }

}  // namespace southwell::detail
