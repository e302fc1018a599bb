#include "southwell/working_set/dual_ascent.hpp"

#include <optional>
#include <utility>
#include <vector>

#include "southwell/linalg/conjugate_gradients.hpp"
#include "southwell/matrix/transpose.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE SmoothMethod::Outcome DualAscent::descend(const Problem& problem,
                                                           const Assessment& assessment, double tol,
                                                           Run& run) {
  if (ridges_of(problem) != Ridges::all) return Outcome::refused;
  if (!transpose_) prepare(problem, run.threads);
  start(problem, assessment);
  const bool has_met_tol = ascend(problem, tol, run);
  return finish(problem, run.threads) && has_met_tol ? Outcome::moved : Outcome::spent;
}

SOUTHWELL_INLINE bool DualAscent::ascend(const Problem& problem, double tol, Run& run) {
  // Of the gap in an epoch. Where rows crowd on the kinks, all other steps are cut short.
  constexpr double slow = 0.8, stalled = 0.997;
  constexpr Index window = 8;  // single epochs are too noisy to judge by
  std::vector<double> gaps{infinity};
  for (Index count = 1; !run.out_of_time(); ++count) {
    if (count > 2) focus(gaps.back(), run);
    const double gap = gaps.emplace_back(sweep(std::ssize(rows_), run));
    const double contraction = count > 1 ? gap / gaps[count - 1] : 1;
    if (gap * contraction <= margin * tol * value(problem)) return true;
    if (count % window > 0) continue;
    const auto gains = [&](Index epochs, double rate) {
      return gap < std::pow(rate, epochs) * gaps[count - epochs];
    };
    if (count > 2 * window && !gains(count * 3 / 4, stalled)) break;
    if (!gains(window / 2, slow)) take_conjugate_gradients(problem, std::max(tol, epsilon), run);
  }
  return false;
}

SOUTHWELL_INLINE void DualAscent::take_conjugate_gradients(const Problem& problem, double tol,
                                                           Run& run) {
  const Index size = problem.rows();
  Vector misses = transpose_->multiply_transposed(x_, run.threads);
  Vector softness = Vector::Zero(size), scale = softness, weights = softness;
  for (const Row& row : rows_) {
    misses[row.index] += level_ - row.centre - row.softness * row.slope;
    if (!row.range.surrounds(row.slope)) continue;
    softness[row.index] = row.softness;
    scale[row.index] = 1 / (row.softness + row.stiffness);
    weights[row.index] = 0.5 / row.softness;
  }
  if (scale.isZero(0)) return;
  // With an intercept the steps keep the sum of the slopes, and the level takes up the mean miss.
  const Vector shares = problem.has_intercept() ? Vector(scale / scale.sum()) : Vector::Zero(size);
  const auto move = [&](const Vector& direction, std::optional<double> norm, Vector& residual) {
    const Vector change = change_of_x(direction, run.threads);
    const Vector product =
        softness.cwiseProduct(direction) - transpose_->multiply_transposed(change, run.threads);
    const double best = norm ? *norm / direction.dot(product) : 1;
    if (!(best > 0 && best < infinity)) return false;
    double length = best;
    for (const Row& row : rows_) {
      const double rate = direction[row.index], to = row.slope + length * rate;
      if (!row.range.contains(to)) length = (row.range.clip(to) - row.slope) / rate;
    }
    sum_ = 0;
    for (Row& row : rows_)
      sum_ += row.slope = row.range.clip(row.slope + length * direction[row.index]);
    x_ += length * change;
    residual -= length * product;
    const double mean = shares.dot(residual);
    residual.array() -= mean;
    level_ -= mean;
    run.counts.updates += std::ssize(rows_);
    return length == best && !run.out_of_time() &&
           weights.dot(residual.cwiseAbs2()) > margin * tol * value(problem);
  };
  if (!move(-sum_ * shares, std::nullopt, misses)) return;
  conjugate_gradients(misses, size, diagonal_preconditioner(scale), move);
}

SOUTHWELL_INLINE Vector DualAscent::change_of_x(const Vector& steps, Threads& threads) const {
  Vector change = transpose_->multiply(steps / -ridge_, threads);
  if (inverse_.size() > 0) change.array() *= inverse_.array();
  return change;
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

SOUTHWELL_INLINE double DualAscent::sweep(Index count, Run& run) {
  for (Index k = count - 1; k > 0; --k) std::swap(rows_[k], rows_[run.random.below(k + 1)]);
  const double each = 1 / static_cast<double>(rows_.size()), pull = updates_of_level * each;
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
    gap += row.gap = square(step * hardness) / row.softness / 2;
    sum_ += step;
    level_ += pull * (intercept - level_);
    mean_intercept_ += each * intercept;
    run.threads.spend(work);
  }
  run.counts.updates += count;
  return gap;
}

SOUTHWELL_INLINE void DualAscent::focus(double gap, Run& run) {
  constexpr double excess = 10;  // over the mean, so that at most a tenth of the rows are taken
  constexpr double reduction = 0.01;
  const Index size = std::ssize(rows_);
  Index count = 0;
  double held = 0;
  for (Row& row : rows_) {
    if (!(row.gap > excess * gap / static_cast<double>(size))) continue;
    held += row.gap;
    std::swap(row, rows_[count++]);
  }
  if (!(held > gap / 2)) return;
  for (Index visits = 0; visits < size / 2 && held > reduction * gap; visits += count)
    held = sweep(count, run);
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
    lags[row.index] = -row.lag;
    (row.slope > 0 ? rising : falling) += std::abs(row.slope);
  }
  Iterate moved(problem, x_ + change_of_x(lags, threads), mean_intercept_, threads);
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
