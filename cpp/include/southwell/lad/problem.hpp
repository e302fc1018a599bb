#pragma once

#include <utility>
#include <vector>

#include "southwell/core/result.hpp"
#include "southwell/matrix/statistics.hpp"
#include "southwell/penalties/separable.hpp"

namespace southwell::detail {

/// Everything in a quantile regression beside A and b.
struct LadTerms {
  double quantile = 0.5;
  PerCoordinate l1 = 0.0;
  bool intercept = false;
  Vector sample_weight{};  // empty: equal
};

/// The value that `rank` of the others do not exceed.
inline double order_statistic(std::vector<double> values, Index rank) {
  std::nth_element(values.begin(), values.begin() + rank, values.end());
  return values[rank];
}

/// minimise sum_i w_i max(t r_i : t in slopes) + sum_j l1_j |x_j|, with r = b - A x - intercept.
/// The weights sum to 1. The dual is to maximise b'(w t) subject to |A'(w t)| <= l1.
struct LadProblem {
  LadProblem(MatrixPtr matrix, Vector targets, const LadTerms& terms, Threads& threads)
      : A(std::move(matrix)),
        b(std::move(targets)),
        slopes{2 * terms.quantile - 2, 2 * terms.quantile},
        l1(terms.l1),
        intercept(terms.intercept) {
    validate(terms);
    weights = terms.sample_weight.size() > 0 ? terms.sample_weight : Vector::Ones(b.size());
    weights /= weights.maxCoeff();
    weights /= weights.sum();
    ColumnStatistics statistics = ColumnStatistics::of(*A, weights, intercept, threads);
    shifts = statistics.shifts.size() > 0 ? statistics.shifts : Vector::Zero(A->cols());
    norms = std::move(statistics.norms);
    measure_targets();
  }

  MatrixPtr A;
  Vector b;
  Interval slopes;
  PerCoordinate l1;
  bool intercept;
  Vector weights;
  Vector shifts, norms;  // columns far from centred are shifted; the norms are after that
  double centre = 0;     // the median of b if there is an intercept
  /// Gross outliers inflate the objective, and with it the gap that `tol` allows. The method aims
  /// at tol times this instead wherever that is less.
  double robust_scale = infinity;

  /// Whether x_j can be other than 0 at a solution.
  bool matters(Index j) const { return norms[j] > 0 && l1[j] < 2 * norms[j]; }

 private:
  void validate(const LadTerms& terms) const {
    require(A && A->rows() > 0 && A->cols() > 0, "A needs at least one row and one column");
    require_size("b", b.size(), A->rows(), "row of A");
    require_finite("b", b);
    require_each(
        "b", b, [](double v) { return std::abs(v) < 1e140; }, "that is too large: rescale b");
    require(terms.quantile > 0 && terms.quantile < 1, "quantile is ", terms.quantile,
            "; it must lie strictly between 0 and 1");
    l1.validate("l1", A->cols(), [](double v) { return v >= 0; }, "it must be at least 0");
    const Vector& given = terms.sample_weight;
    if (given.size() == 0) return;
    require_size("sample_weight", given.size(), b.size(), "row of A");
    require_each(
        "sample_weight", given, [](double w) { return w >= 0 && w < infinity; },
        "weights must be finite and at least 0");
    require(given.maxCoeff() > 0,
            "sample_weight is all zero; at least one row needs a positive weight");
  }

  void measure_targets() {
    std::vector<double> values;
    for (Index i = 0; i < b.size(); ++i) {
      if (weights[i] > 0) values.push_back(b[i]);
    }
    if (intercept) centre = order_statistic(values, std::ssize(values) / 2);
    std::erase(values, centre);
    for (double& value : values) value = std::abs(value - centre);
    if (!values.empty()) robust_scale = 100 * order_statistic(values, std::ssize(values) / 2);
  }
};

/// A bound on the rounding error of a_j'(w t), as a share of the column's norm. Most terms can be
/// equal, and then their errors do not cancel.
inline double lad_dual_noise(Index rows) { return static_cast<double>(64 + rows) * epsilon; }

/// The best point and the best lower bound so far, each judged on the whole problem.
class LadRecord {
 public:
  explicit LadRecord(const LadProblem& problem) : problem_(problem) {}

  Certificate certificate;
  Vector x;
  double intercept = 0;
  /// Of the latest pair, which need not be the best.
  Vector residuals, correlations;
  double latest_objective = infinity;

  bool proves(double allowed) const { return certificate.gap <= allowed + rounding_; }

  void assess(Vector point, double constant, const Vector& t, Threads& threads) {
    const LadProblem& p = problem_;
    residuals = p.A->multiply(point, threads);
    residuals.array() = p.b.array() - constant - residuals.array();
    const Vector u = p.weights.cwiseProduct(t);
    correlations = p.A->multiply_transposed(u, threads);
    const double total = p.intercept ? u.sum() : 0, noise = lad_dual_noise(u.size());

    const auto r = residuals.array();
    double objective = p.weights.dot((p.slopes.upper * r).max(p.slopes.lower * r).matrix());
    double bound = u.dot(residuals), size = p.weights.dot(p.b.cwiseAbs()) + std::abs(constant);
    double residual = std::abs(total);
    for (Index i = 0; i < t.size(); ++i) {
      const double move = std::abs(p.slopes.clip(t[i] + r[i]) - t[i]);
      residual = std::max(residual, p.weights[i] > 0 ? move : 0);
    }
    // 0 is dual feasible, so any t becomes so when scaled down far enough.
    double scale =
        1 / std::max({1.0, t.maxCoeff() / p.slopes.upper, t.minCoeff() / p.slopes.lower});
    if (std::abs(total) > noise) scale = 0;
    for (Index j = 0; j < point.size(); ++j) {
      const double norm = p.norms[j] + std::abs(p.shifts[j]), pull = std::abs(correlations[j]);
      const ScalarPenalty penalty{p.l1[j], 0, {}};
      objective += penalty.value(point[j]);
      size += norm * std::abs(point[j]);
      residual = std::max(residual, std::abs(penalty.prox(point[j] + correlations[j]) - point[j]));
      if (pull > p.l1[j] + noise * norm) scale = std::min(scale, p.l1[j] / pull);
      if (p.l1[j] > 0) bound += correlations[j] * point[j];
    }
    if (scale * bound > bound_) bound_ = scale * bound;
    latest_objective = objective;
    // Of two points that rounding cannot tell apart the later is kept: it may be the vertex.
    if (x.size() == 0 || objective <= certificate.objective + rounding_) {
      certificate.objective = objective;
      certificate.residual = residual;
      x = std::move(point);
      intercept = constant;
      rounding_ = 16 * epsilon * size;
    }
    certificate.gap = std::max(certificate.objective - bound_, 0.0);
  }

 private:
  const LadProblem& problem_;
  double bound_ = 0;
  double rounding_ = 0;
};

}  // namespace southwell::detail
