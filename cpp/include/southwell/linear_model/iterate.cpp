#include "southwell/linear_model/iterate.hpp"

#include <utility>

#include "southwell/linear_model/column_restriction.hpp"
#include "southwell/linear_model/coupled_face_rows.hpp"
#include "southwell/linear_model/local_face_rows.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Iterate::Iterate(const Problem& problem, const Start& start, Threads& threads)
    : Point(problem, start) {
  evaluate(problem, problem.has_intercept() && !start.intercept, threads);
}

SOUTHWELL_INLINE Iterate::Iterate(const Problem& problem, const Vector& at, double intercept,
                                  Threads& threads)
    : Point(problem, {at}) {
  shifted_intercept = intercept;
  evaluate(problem, false, threads);
}

SOUTHWELL_INLINE void Iterate::settle_intercept(const Problem& problem) {
  if (problem.class_intercepts() > 0) return settle_class_intercepts(problem.loss());
  if (!problem.has_intercept()) return;
  const Loss& loss = problem.loss();
  for (int count = 0; count < most_steps; ++count) {
    const double step = fit.intercept_step();
    trial_.z = fit.z.array() + step;
    trial_.evaluate(loss);
    if (!(std::abs(trial_.u) < 0.5 * std::abs(fit.u))) return;
    shifted_intercept += step;
    std::swap(fit, trial_);
  }
}

SOUTHWELL_INLINE InterceptBalance Iterate::intercept_balance(const Problem& problem) const {
  if (problem.class_intercepts() == 0) return {};
  return problem.loss().intercept_balance(fit.z, slopes(), fit.value);
}

SOUTHWELL_INLINE Vector Iterate::product(const Problem& problem, const Vector& x,
                                         Threads& threads) {
  if (x.lpNorm<1>() == 0) return Vector::Zero(problem.matrix().rows());
  if (!problem.has_shifts()) return problem.matrix().multiply(x, threads);
  const Indices support = nonzero_places(x);
  return problem.columns(support, threads)->multiply(gather(x, support), threads);
}

SOUTHWELL_INLINE RowCosts Iterate::costs(const Problem& problem) const {
  const double product = problem.matrix().pass_cost();
  return {product, product + cost::loss * static_cast<double>(problem.rows()), problem.cols(),
          problem.matrix().has_cheap_gram() ? problem.cols() : 0};
}

SOUTHWELL_INLINE std::pair<RowSums, double> Iterate::dual_sums(const Problem& problem,
                                                               const RowSums& own) const {
  if (model_slopes.size() == 0) return {own, 0};
  const auto inverse =
      problem.loss().weights().array().max(std::numeric_limits<double>::min()).inverse();
  const auto change = (model_slopes - fit.gradient).array();
  const double distance = std::sqrt((change * inverse * change).sum());
  RowSums sums = own;
  sums.u = model_slopes.sum();
  sums.abs_u = model_slopes.lpNorm<1>();
  sums.abs_uz = model_slopes.cwiseProduct(fit.z).lpNorm<1>();
  sums.uu_over_w = square(std::sqrt(own.uu_over_w) + distance);
  return {sums, distance};
}

SOUTHWELL_INLINE RowSums Iterate::step_sums(const Problem& /*problem*/) const {
  return {.u = fit.u, .abs_u = fit.abs_u, .abs_uz = fit.abs_uz};
}

SOUTHWELL_INLINE Vector Iterate::gradient(const Problem& problem, double step,
                                          Threads& threads) const {
  return problem.matrix().multiply_transposed(slopes() + step * fit.curvature, threads);
}

SOUTHWELL_INLINE Vector Iterate::screened_gradient(const Problem& problem, double step,
                                                   Screen& screen, Threads& threads) const {
  if (step == 0) return screen.products(problem, x, slopes(), threads);
  return screen.products(problem, x, slopes() + step * fit.curvature, threads);
}

SOUTHWELL_INLINE Vector Iterate::plain_gradient(const Problem& problem, const Indices& listed,
                                                Threads& threads) const {
  constexpr Index copy_cost = 4;  // of selecting a column, over its share of a pass
  if (copy_cost * std::ssize(listed) > problem.cols() - problem.matrix().empty_columns())
    return problem.matrix().multiply_transposed(fit.gradient, threads);
  Vector some = Vector::Zero(problem.cols());
  scatter(problem.matrix().select(listed, {}, threads)->multiply_transposed(fit.gradient, threads),
          listed, some);
  return some;
}

SOUTHWELL_INLINE double Iterate::loss_gap(const Problem& problem, double step, double scale) const {
  return problem.loss().fenchel_gap(fit.z, fit.value, slopes() + step * fit.curvature, scale);
}

SOUTHWELL_INLINE Vector Iterate::dual(double step, double scale) const {
  return scale * (slopes() + step * fit.curvature);
}

SOUTHWELL_INLINE std::unique_ptr<Restriction> Iterate::restriction(const Problem& problem) {
  return std::make_unique<ColumnRestriction>(problem, fit, trial_);
}

SOUTHWELL_INLINE std::unique_ptr<FaceRows> Iterate::face_rows(const Problem& problem,
                                                              const Vector& at, double intercept,
                                                              Threads& threads) const {
  trial_ = {};  // a proof needs the memory
  if (as_coupled(problem.loss()))
    return std::make_unique<CoupledFaceRows>(problem, at, intercept, threads);
  return std::make_unique<LocalFaceRows>(problem, at, intercept, threads);
}

SOUTHWELL_INLINE void Iterate::move_to(const Problem& problem, const Start& start,
                                       Threads& threads) {
  *this = Iterate(problem, start, threads);
}

SOUTHWELL_INLINE void Iterate::settle_class_intercepts(const Loss& loss) {
  const auto imbalance = [&](const Fit& at) {
    return loss.by_output(at.gradient).colwise().sum().norm();
  };
  for (int count = 0; count < most_steps; ++count) {
    const Vector step = loss.intercept_steps(fit.gradient, fit.curvature);
    if (step.size() == 0) return;
    trial_.z = (loss.by_output(fit.z).rowwise() + step.transpose()).reshaped();
    trial_.evaluate(loss);
    if (!(imbalance(trial_) < 0.5 * imbalance(fit))) return;
    x.tail(step.size()) += step;
    std::swap(fit, trial_);
  }
}

SOUTHWELL_INLINE void Iterate::evaluate(const Problem& problem, bool guess_intercept,
                                        Threads& threads) {
  fit.z = problem.offset() + product(problem, x, threads);
  if (guess_intercept) shifted_intercept = problem.loss().best_shift(fit.z);
  fit.z.array() += shifted_intercept;
  fit.evaluate(problem.loss());
}

}  // namespace southwell::detail
