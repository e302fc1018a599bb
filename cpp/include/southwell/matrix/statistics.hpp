#pragma once

#include <utility>

#include "southwell/matrix/matrix.hpp"

namespace southwell {

/// Weighted means and spreads of the columns, accurate however far they are from centred.
class ColumnStatistics {
 public:
  /// Refuses entries that are not finite, or whose squares leave the range of a double.
  ColumnStatistics(const Matrix& A, const Vector& weights, bool centre, Threads& threads)
      : total_(weights.sum()), moments_(A.moments(weights, threads)) {
    require_representable(A, weights, threads);
    if (centre) shift_far_columns(A, weights, threads);
    moments_.sums.array() =
        (moments_.squares.array() - moments_.sums.array().square() / total_).max(0.0).sqrt();
    centred_norms_ = std::move(moments_.sums);
    moments_.squares = moments_.squares.cwiseSqrt();
    norms_ = std::move(moments_.squares);
  }

  /// sqrt(sum_i w_i a_ij^2), after any shift.
  double norm(Index j) const { return norms_[j]; }

  /// The norm about the mean. Needs `centre`.
  double centred_norm(Index j) const { return centred_norms_[j]; }

  /// The mean of each column so far from centred that products with it would cancel, and 0 for the
  /// others. Empty if there is no such column.
  const Vector& shifts() const { return shifts_; }

 private:
  double centred_squares(Index j) const {
    return moments_.squares[j] - square(moments_.sums[j]) / total_;
  }

  void require_representable(const Matrix& A, const Vector& weights, Threads& threads) const {
    constexpr double largest = 1e280, smallest = 1e-280;
    require_finite("A", A, moments_.squares);
    Indices faint;
    for (Index j = 0; j < A.cols(); ++j) {
      require(moments_.squares[j] <= largest, "column ", j,
              " of A is too large (about 1e140 or more) to be squared; rescale it");
      if (moments_.squares[j] < smallest && A.stored(j) > 0) faint.push_back(j);
    }
    if (faint.empty()) return;
    // Magnified weights tell a column that underflows from one that is zero.
    const Vector magnified = weights * (1e300 / std::max(total_, 1.0));
    for_batches(faint, [&](const Indices& batch) {
      const Vector squares = A.select(batch, {}, threads)->moments(magnified, threads).squares;
      for (Index k = 0; k < squares.size(); ++k) {
        require(squares[k] == 0, "column ", batch[k],
                " of A is too small (about 1e-140 or less) to be squared; rescale it");
      }
    });
  }

  void shift_far_columns(const Matrix& A, const Vector& weights, Threads& threads) {
    Indices far;
    for (Index j = 0; j < A.cols(); ++j) {
      if (centred_squares(j) < 1e-3 * moments_.squares[j]) far.push_back(j);
    }
    if (far.empty()) return;
    shifts_.setZero(A.cols());
    for_batches(far, [&](const Indices& batch) {
      // The second shift corrects the rounding of the first: a constant column becomes exactly 0.
      for (int pass = 0; pass < 2; ++pass) {
        const Vector means = gather(shifts_, batch) + gather(moments_.sums, batch) / total_;
        const Moments about = A.select(batch, means, threads)->moments(weights, threads);
        scatter(means, batch, shifts_);
        scatter(about.sums, batch, moments_.sums);
        scatter(about.squares, batch, moments_.squares);
      }
    });
  }

  /// A selection may be a copy, so only a few columns are selected at a time.
  template <class Visit>
  static void for_batches(const Indices& columns, Visit visit) {
    const Index count = std::ssize(columns), size = std::max(Index{8}, count / 16);
    for (Index k = 0; k < count; k += size) {
      visit(Indices(columns.begin() + k, columns.begin() + std::min(count, k + size)));
    }
  }

  double total_;
  Moments moments_;  // until the norms take over their memory
  Vector norms_, centred_norms_, shifts_;
};

}  // namespace southwell
