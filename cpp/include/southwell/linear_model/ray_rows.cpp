#include "southwell/linear_model/ray_rows.hpp"

#include <utility>

#include "southwell/matrix/builder.hpp"

namespace southwell::detail {

/// The columns less any moves that leave the loss as it is.
inline MatrixPtr without_invariance(const Loss& loss, MatrixPtr B, Threads& threads) {
  if (loss.coupling() == Coupling::none) return B;
  MatrixBuilder builder(B->rows(), B->cols(), false);
  for (Index j = 0; j < B->cols(); ++j) {
    Vector column = Vector::Zero(B->rows());
    B->add_column(j, 1, nullptr, column.data());
    loss.remove_invariance(column);
    for (Index i = 0; i < column.size(); ++i) builder.add(i, column[i]);
    builder.close_column();
    threads.spend(cost::sparse * static_cast<double>(column.size()));
  }
  return std::move(builder).finish();
}

SOUTHWELL_INLINE BoxImage ray_rows(const Problem& problem, const Indices& face, Recession kind,
                                   const Point& point, Threads& threads) {
  const Loss& loss = problem.loss();
  BoxImage rows{without_invariance(loss, face_columns(problem, face, threads), threads),
                {},
                kind == Recession::not_attained ? loss.weights() : point.dual(0, 1)};
  rows.ranges.reserve(loss.size());
  for (Index i = 0; i < loss.size(); ++i) {
    Interval range = loss.slopes(i);
    if (kind == Recession::not_attained) {
      const double fall = loss.has_flat_parts() ? 0 : 1;
      range = {range.lower == 0 ? fall : -infinity, range.upper == 0 ? -fall : infinity};
    }
    const double w = loss.weights()[i];
    rows.ranges.push_back(w > 0 ? Interval{w * range.lower, w * range.upper} : Interval{0, 0});
  }
  return rows;
}

SOUTHWELL_INLINE BoxImage ray_rows(const Matrix& B, const std::vector<Comparison>& pairs,
                                   Threads& threads) {
  const Index count = std::ssize(pairs);
  MatrixBuilder builder(count, B.cols(), false);
  for (Index j = 0; j < B.cols(); ++j) {
    Vector column = Vector::Zero(B.rows());
    B.add_column(j, 1, nullptr, column.data());
    for (Index k = 0; const auto [winner, loser] : pairs)
      builder.add(k++, column[winner] - column[loser]);
    builder.close_column();
    threads.spend(cost::sparse * static_cast<double>(count));
  }
  const double weight = 1 / static_cast<double>(count);
  return {std::move(builder).finish(), std::vector(count, Interval{-infinity, -weight}),
          Vector::Constant(count, weight)};
}

}  // namespace southwell::detail
