#include "southwell/working_set/dual_ascent.hpp"

#include <utility>

#include "southwell/matrix/transpose.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE SmoothMethod::Outcome DualAscent::descend(const Problem& problem,
                                                           const Assessment& assessment, double tol,
                                                           Run& run) {
  if (ridges_of(problem) != Ridges::all) return Outcome::refused;
  if (!transpose_) prepare(problem, run.threads);
  start(problem, assessment);
  constexpr double margin = 0.6;  // so that the exact gap meets the target too
  constexpr double slow = 0.7;    // of the gap in an epoch; conjugate gradients then do better
  double gap = infinity;
  bool is_slow = false;
  for (Index count = 0; !is_slow && !run.out_of_time(); ++count) {
    const double before = std::exchange(gap, epoch(run)),
                 contraction = count > 0 ? gap / before : 1;
    if (gap * contraction <= margin * tol * value(problem)) break;
    is_slow = count > 3 && !(contraction < slow);
  }
  return finish(problem, run.threads) && !is_slow ? Outcome::moved : Outcome::spent;
}

SOUTHWELL_INLINE void DualAscent::prepare(const Problem& problem, Threads& threads) {
  const Matrix& A = problem.matrix();
  if (!A.transpose()) copy_ = transposed_copy(A, threads);
  transpose_ = copy_ ? copy_.get() : A.transpose();
  Vector inverse(A.cols());
  for (Index j = 0; j < A.cols(); ++j)
    inverse[j] = problem.penalty().l2[0] / problem.penalty().l2[j];
  const Vector squares = transpose_->moments(inverse, threads).squares;
  if (!inverse.isOnes(0)) inverse_ = std::move(inverse);
  const Loss& loss = problem.loss();
  const auto [curvature, centres] = loss.parabolas();
  rows_.reserve(A.rows());
  for (Index i = 0; i < A.rows(); ++i) {
    const double weight = loss.weights()[i];
    if (!(weight > least_invertible)) continue;
    const Interval slopes = loss.slopes(i);
    rows_.push_back({i,
                     (*centres)[i] - problem.offset()[i],
                     1 / (curvature * weight),
                     squares[i],
                     {weight * slopes.lower, weight * slopes.upper}});
  }
}

SOUTHWELL_INLINE void DualAscent::start(const Problem& problem, const Assessment& assessment) {
  const double before = std::exchange(ridge_, problem.penalty().l2[0]);
  if (!assessment.is_of_model()) slopes_ = assessment.balanced(point_);
  x_ = assessment.gradient / -ridge_;
  if (inverse_.size() > 0) x_.array() *= inverse_.array();
  level_ = point_.shifted_intercept;
  double rise = 0, bend = -x_.dot(assessment.gradient), hardness = 0;
  for (Row& row : rows_) {
    row.stiffness *= before / ridge_;
    hardness += row.stiffness + row.softness;
    rise += slopes_[row.index] * (level_ - row.centre);
    bend += square(slopes_[row.index]) * row.softness;
  }
  const double share = rise > 0 ? std::min(rise / bend, 1.0) : 0;
  x_ *= share;
  sum_ = 0;
  for (Row& row : rows_) sum_ += row.slope = share * slopes_[row.index];
  give_ =
      problem.has_intercept() ? share_of_give * hardness / static_cast<double>(rows_.size()) : 0;
}

SOUTHWELL_INLINE double DualAscent::epoch(Run& run) {
  const Index count = std::ssize(rows_);
  for (Index k = count - 1; k > 0; --k) std::swap(rows_[k], rows_[run.random.below(k + 1)]);
  const double each = 1 / static_cast<double>(count), pull = updates_of_level * each;
  const double work = 2 * each * transpose_->pass_cost();
  const double* inverse = inverse_.size() > 0 ? inverse_.data() : nullptr;
  double gap = 0;
  mean_intercept_ = 0;
  for (Index k = 0; k < count; ++k) {
    if (k + 3 < count) transpose_->prefetch(rows_[k + 3].index);
    Row& row = rows_[k];
    const double intercept = level_ - give_ * sum_, hardness = row.softness + row.stiffness + give_;
    const double miss =
        transpose_->dot(row.index, x_.data()) + intercept - row.centre - row.softness * row.slope;
    const double to = row.range.clip(row.slope + miss / hardness);
    const double step = to - std::exchange(row.slope, to);
    if (step != 0) transpose_->add_column(row.index, -step / ridge_, inverse, x_.data());
    row.lag = step * each * static_cast<double>(k);
    gap += square(step * hardness) / row.softness;
    sum_ += step;
    level_ += pull * (intercept - level_);
    mean_intercept_ += each * intercept;
    run.threads.spend(work);
  }
  run.counts.updates += count;
  return gap / 2;
}

SOUTHWELL_INLINE double DualAscent::value(const Problem& problem) const {
  double sum = 0;
  for (const Row& row : rows_)
    sum += row.slope * (level_ - row.centre - row.softness * row.slope / 2);
  for (Index j = 0; j < x_.size(); ++j) sum -= problem.penalty().l2[j] * square(x_[j]) / 2;
  return sum;
}

SOUTHWELL_INLINE bool DualAscent::finish(const Problem& problem, Threads& threads) {
  Vector lags = Vector::Zero(problem.rows());
  double rising = 0, falling = 0;
  for (const Row& row : rows_) {
    lags[row.index] = row.lag / ridge_;
    (row.slope > 0 ? rising : falling) += std::abs(row.slope);
  }
  Vector change = transpose_->multiply(lags, threads);
  if (inverse_.size() > 0) change.array() *= inverse_.array();
  Iterate moved(problem, x_ + change, mean_intercept_, threads);
  if (!(objective_at(problem, moved) <= objective_at(problem, point_))) return false;
  point_ = std::move(moved);
  // Shrinking the slopes of one sign keeps them in their ranges.
  for (const Row& row : rows_) {
    const double share = row.slope > 0 ? falling / rising : rising / falling;
    slopes_[row.index] = row.slope * (problem.has_intercept() && share < 1 ? share : 1);
  }
  point_.model_slopes = slopes_;
  return true;
}

}  // namespace southwell::detail
