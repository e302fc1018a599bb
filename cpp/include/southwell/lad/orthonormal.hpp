#pragma once

#include <cmath>
#include <utility>

#include "southwell/lad/interior.hpp"
#include "southwell/linalg/column_basis.hpp"
#include "southwell/matrix/builder.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

/// The variables in which the interior-point method works: those of the rows as they are, unless
/// their columns are too nearly dependent for normal equations. Then they are the coefficients of
/// an orthonormal basis, and the penalty's rows become rows like any other.
class LadVariables {
 public:
  /// `shifts` were taken off the columns.
  LadVariables(LadRows given, const Vector& shifts, Threads& threads) : rows_(std::move(given)) {
    const Index cols = rows_.A->cols();
    if (std::ssize(rows_.penalised) >= rows_.A->rows()) return;
    const MatrixPtr B = with_penalty_rows(threads);
    const ColumnBasis basis = ColumnBasis::of(B, rows_.weights, threads, shifts);
    // The ridge of the normal equations deals with exact dependence, which keeps sparse data
    // sparse.
    if (!basis.is_found() ||
        (basis.nearly_dependent().empty() && (basis.dependent().empty() || shifts.isZero(0))))
      return;
    const Index rank = std::ssize(basis.independent());
    require_room(B->rows(), rank, "to orthogonalise nearly dependent columns");
    Dense Q(B->rows(), rank);
    to_x_.resize(cols, rank);
    for (Index k = 0; k < rank; ++k) {
      to_x_.col(k) = basis.combinations().expand(basis.orthonormal(k));
      Q.col(k) = compensated_multiply(*B, to_x_.col(k), threads).values;
    }
    rows_.A = view(std::move(Q));
    rows_.norms.setOnes(rank);
    penalised_ = std::exchange(rows_.penalised, {});
  }

  const LadRows& rows() const { return rows_; }

  Vector start(Vector x) const {
    return to_x_.size() > 0 ? Vector::Zero(to_x_.cols()) : std::move(x);
  }

  Vector x(const Vector& y, Threads& threads) const {
    if (to_x_.size() == 0) return y;
    CompensatedProduct x = compensated_multiply(*view(to_x_), y, threads);
    for (Index k = 0; const Index j : penalised_) {
      const double kink = rows_.kinks[k++];
      if (std::abs(x.values[j] - kink) <= 16 * data_rounding * x.sizes[j]) x.values[j] = kink;
    }
    return x.values;
  }

 private:
  MatrixPtr with_penalty_rows(Threads& threads) const {
    if (rows_.penalised.empty()) return rows_.A;
    const Matrix& A = *rows_.A;
    MatrixBuilder builder(rows_.b.size(), A.cols(), is_mostly_filled(A));
    Column column;
    for (Index j = 0, k = 0; j < A.cols(); ++j) {
      A.read_column(j, column);
      for (Index place = 0; place < std::ssize(column.rows); ++place)
        builder.add(column.rows[place], column.values[place]);
      while (k < std::ssize(rows_.penalised) && rows_.penalised[k] == j)
        builder.add(A.rows() + k++, rows_.norms[j]);
      builder.close_column();
      threads.spend(cost::visit * static_cast<double>(column.rows.size()));
    }
    return std::move(builder).finish();
  }

  LadRows rows_;
  Dense to_x_;  // empty if the variables are x itself
  Indices penalised_;
};

}  // namespace southwell::detail
