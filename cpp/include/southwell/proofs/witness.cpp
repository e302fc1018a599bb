#include "southwell/proofs/witness.hpp"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "southwell/linalg/column_basis.hpp"

namespace southwell::detail {

/// The weighted norm of each term of M y.
inline Vector term_norms(const Matrix& M, const Vector& weights, const Vector& y,
                         Threads& threads) {
  return M.moments(weights, threads).squares.cwiseSqrt().cwiseProduct(y).cwiseAbs();
}

/// Turns a rough ray, or rough multipliers, into a witness that the checker accepts.
///
/// A rough y misses by a little on rows that a true one leaves still. Those rows are collected, and
/// y is projected onto their null space. If they have none, y was no witness.
class WitnessSearch {
 public:
  WitnessSearch(const Separation& claim, Threads& threads)
      : claim_(claim), threads_(threads), is_still_(claim.image.M->rows()) {}

  std::optional<Vector> from(Vector y) {
    constexpr Index most_rounds = 12;
    for (Index round = 0; round < most_rounds; ++round) {
      for (Index j = 0; j < y.size(); ++j) {
        if (Support::term(claim_.own[j], y[j]) == infinity) y[j] = 0;
      }
      if (y.isZero(0) || !y.allFinite()) break;
      y /= y.cwiseAbs().maxCoeff();
      if (claim_.is_proved_by(y, threads_)) return y;
      const Vector weights = weigh_still_rows(y);
      if (weights.isZero(0) || !project(weights, y)) break;
    }
    return std::nullopt;
  }

 private:
  /// Each still row gets the weight that makes its terms 1. All are 0 if every one is still
  /// already.
  Vector weigh_still_rows(const Vector& y) {
    constexpr double faint = 1e-9;
    const CompensatedProduct moves = compensated_multiply(*claim_.image.M, y, threads_);
    Vector weights = Vector::Zero(moves.values.size());
    bool misses = false;
    for (Index i = 0; i < weights.size(); ++i) {
      const double move = moves.values[i], size = moves.sizes[i];
      const auto is_barred = [&](double v) {
        return Support::term(claim_.image.ranges[i], v) == infinity;
      };
      if (is_barred(move) || (std::abs(move) <= faint * size && (is_barred(1) || is_barred(-1))))
        is_still_[i] = true;
      if (!is_still_[i] || size == 0) continue;
      weights[i] = 1 / square(Interval{1e-100, 1e100}.clip(size));
      misses |= std::abs(move) > data_rounding * size;
    }
    return misses ? weights : 0 * weights;
  }

  /// The largest entries stay, and the others are solved for.
  bool project(const Vector& weights, Vector& y) {
    const Matrix& M = *claim_.image.M;
    const Vector parts = term_norms(M, weights, y, threads_),
                 norms = term_norms(M, Vector::Ones(M.rows()), y, threads_);
    Indices moving = nonzero_places(parts);
    std::stable_sort(moving.begin(), moving.end(),
                     [&](Index j, Index k) { return norms[j] < norms[k]; });
    const MatrixPtr B = claim_.image.M->select(moving, {}, threads_);
    const ColumnBasis basis = ColumnBasis::of(B, weights, threads_);
    if (!basis.is_found()) return false;
    const CombinedColumns C(B, basis.combinations(), threads_);
    const Vector before = gather(y, moving);
    Vector now = before;
    for (int pass = 0; pass < 3; ++pass) {
      const Vector misses = weights.cwiseProduct(compensated_multiply(*B, now, threads_).values);
      now -= basis.combinations().expand(basis.solve(C.multiply_transposed(misses).values));
    }
    // What the projection all but removed belongs at 0.
    scatter((now.array().abs() > 1e-10 * before.array().abs()).select(now, 0), moving, y);
    return true;
  }

  const Separation& claim_;
  Threads& threads_;
  std::vector<bool> is_still_;
};

SOUTHWELL_INLINE std::optional<Vector> find_witness(const Separation& claim, Vector rough,
                                                    Threads& threads) {
  std::optional<Vector> found = WitnessSearch(claim, threads).from(std::move(rough));
  if (!found) return found;
  const Vector norms =
      term_norms(*claim.image.M, Vector::Ones(claim.image.M->rows()), *found, threads);
  Vector fewer = (norms.array() > 0 && norms.array() < 1e-9 * norms.maxCoeff()).select(0, *found);
  if (fewer == *found) return found;
  const std::optional<Vector> smaller = WitnessSearch(claim, threads).from(std::move(fewer));
  return smaller ? smaller : found;
}

}  // namespace southwell::detail
