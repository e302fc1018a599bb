#include "southwell/matrix/statistics.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE Moments measure_columns(const Matrix& A, const Vector& weights,
                                         const Indices& listed, const Vector& shifts,
                                         Threads& threads) {
  if (listed.empty()) return A.moments(weights, threads);
  // A selection may be a copy, so only a few columns are selected at a time.
  const Index count = std::ssize(listed), batch = std::max(Index{8}, count / 16);
  Moments all{Vector(count), Vector(count)};
  for (Index start = 0; start < count; start += batch) {
    const Index size = std::min(batch, count - start);
    const Indices some(listed.begin() + start, listed.begin() + start + size);
    const Vector less = shifts.size() > 0 ? Vector(shifts.segment(start, size)) : Vector();
    const Moments part = A.select(some, less, threads)->moments(weights, threads);
    all.sums.segment(start, size) = part.sums;
    all.squares.segment(start, size) = part.squares;
  }
  return all;
}

SOUTHWELL_INLINE Vector ColumnStatistics::scales(double total) const {
  Vector deviations =
      ((norms.cwiseAbs2() - sums.cwiseAbs2() / total) / total).cwiseMax(0).cwiseSqrt();
  for (double& deviation : deviations) deviation = deviation > 0 ? deviation : 1;
  return deviations;
}

SOUTHWELL_INLINE ColumnStatistics
ColumnStatistics::of(const Measure& measure, double total, bool centre, Index empty,
                     const std::function<bool(Index)>& may_be_nonzero) {
  Moments moments = measure({}, {}, 1);
  Indices underflowed, uncentred;
  Index extreme = 0;
  for (const double squares : moments.squares)
    extreme += static_cast<Index>(!(squares >= 1e-280)) + static_cast<Index>(squares > 1e280);
  for (Index j = 0; extreme > empty && j < moments.squares.size(); ++j) {
    require(moments.squares[j] <= 1e280, Mention::of("column", j, "A"),
            " is too large (about 1e140 or more) to be squared; rescale it");
    if (moments.squares[j] < 1e-280 && may_be_nonzero(j)) underflowed.push_back(j);
  }
  for (Index j = 0; centre && j < moments.squares.size(); ++j) {
    if (square(moments.sums[j]) > (1 - 1e-3) * total * moments.squares[j]) uncentred.push_back(j);
  }
  // Magnified weights tell a column that underflows from one that is zero. Subnormal entries
  // show only in its sum.
  const Moments magnified =
      underflowed.empty() ? Moments{} : measure(underflowed, {}, 1e300 / std::max(total, 1.0));
  for (Index k = 0; k < magnified.squares.size(); ++k) {
    require(magnified.squares[k] == 0 && magnified.sums[k] == 0,
            Mention::of("column", underflowed[k], "A"),
            " is too small (about 1e-140 or less) to be squared; rescale it");
  }

  Vector shifts = Vector::Zero(uncentred.empty() ? 0 : moments.sums.size());
  // The second shift corrects the rounding of the first: a constant column becomes exactly 0.
  for (int pass = 0; pass < 2 && !uncentred.empty(); ++pass) {
    const Vector means = gather(shifts, uncentred) + gather(moments.sums, uncentred) / total;
    const Moments about = measure(uncentred, means, 1);
    scatter(means, uncentred, shifts);
    scatter(about.sums, uncentred, moments.sums);
    scatter(about.squares, uncentred, moments.squares);
  }
  for (const Index j : uncentred) {
    if (moments.squares[j] > total * square(2 * data_rounding * shifts[j])) continue;
    moments.sums[j] = moments.squares[j] = 0;  // constant to the rounding of its entries
  }
  moments.squares = moments.squares.cwiseSqrt();
  return {std::move(moments.squares), centre ? std::move(moments.sums) : Vector(),
          std::move(shifts)};
}

SOUTHWELL_INLINE ColumnStatistics ColumnStatistics::of(const Matrix& A, const Vector& weights,
                                                       bool centre, Threads& threads,
                                                       Product* probe) {
  const auto measure = [&](const Indices& listed, const Vector& shifts, double factor) {
    if (!listed.empty()) return measure_columns(A, factor * weights, listed, shifts, threads);
    Moments moments = A.moments(weights, probe ? probe->vector : Vector(), threads);
    require_finite("A", A, moments.squares);
    if (probe) probe->products = std::move(moments.products);
    return moments;
  };
  return of(measure, weights.sum(), centre, A.empty_columns(),
            [&](Index j) { return A.stored(j) > 0; });
}

}  // namespace southwell::detail
