#pragma once

#include <cmath>
#include <functional>

#include "southwell/core/random.hpp"
#include "southwell/linalg/combinations.hpp"
#include "southwell/linalg/gram_factor.hpp"

namespace southwell::detail {

/// What a change of basis changes in a Gram matrix.
struct BasisGram {
  /// A column for each combination.
  Dense columns;
  /// For each combination, the rounding of the data in it over its own size. From 1 on it is 0.
  Vector noise;

  static double noise_of(double squares, double squared_sizes) {
    return squares > 0 ? data_rounding * std::sqrt(squared_sizes / squares) : infinity;
  }
};

/// A well-conditioned basis for the span of some columns, with a rank decision.
///
/// This is Cholesky-QR, repeated (Yamamoto et al. 2015) for just the columns that need it. A column
/// that the Gram matrix cannot tell from the span of the others is replaced by its residual, which
/// is formed from the data, and the Gram matrix is measured again. A residual that is no more than
/// the rounding of its terms makes the column dependent. Columns that are well apart cost one Gram
/// matrix, and the rows are seen only through sums, so they may be anywhere.
class ColumnBasis {
 public:
  using Measure = std::function<BasisGram(const Combinations&)>;

  /// `plain` is the Gram matrix of the columns as they are, and its sums have `terms` terms. Of
  /// columns that depend on one another, the later in its order are called dependent, unless their
  /// part in that is small.
  /// With more than `most_combinations` it is too large.
  ColumnBasis(Gram plain, Index terms, const Measure& measure, Threads& threads,
              double most_combinations = infinity);

  /// The basis of the columns of B under the row weights, which also judge dependence. Any `shifts`
  /// were taken off the columns, and count towards their rounding.
  static ColumnBasis of(const MatrixPtr& B, const Vector& weights, Threads& threads,
                        const Vector& shifts = {});

  /// False if there are too many columns, or the weights hide a direction that the columns have.
  bool is_found() const { return least_eigenvalue_ > 0; }
  bool is_too_large() const { return is_too_large_; }

  const Combinations& combinations() const { return T_; }
  const Indices& independent() const { return independent_; }
  /// The combination of each is a null vector, in which no other dependent column has a part.
  const Indices& dependent() const { return dependent_; }
  /// The independent columns that are close to the span of the others.
  Indices nearly_dependent() const;

  /// Column j of T.
  Vector combination(Index j) const;

  /// The y with G y = r on the independent columns, and 0 on the others.
  Vector solve(const Vector& r) const;

  /// A proven bound on sqrt(r' G^-1 r) over the independent columns, for all |r| <= sizes.
  double inverse_norm(const Vector& sizes) const;

  /// For each entry, a proven bound on its size over all y with y'G y <= 1.
  Vector extents() const;

  /// The coefficients y of the k-th column of an orthonormal basis C y.
  Vector orthonormal(Index k) const;

 private:
  void restart();

  static constexpr Index none = -1;

  /// Calls visit(i, g_ij) on the entries of column j of the Gram matrix in the present basis.
  template <class Visit>
  void for_column(Index j, Visit visit) const {
    if (slots_[j] != none) {
      for (Index i = 0; i < plain_.size(); ++i) visit(i, combined_.columns(i, slots_[j]));
      return;
    }
    plain_.for_column(j, [&](Index i, double value) {
      if (slots_[i] == none) visit(i, value);
    });
    for (Index m = 0; m < T_.size(); ++m) visit(T_.places[m], combined_.columns(j, m));
  }

  double squared_norm(Index j) const {
    return slots_[j] == none ? square(norms_[j]) : combined_.columns(j, slots_[j]);
  }

  /// Dropping a column with a small part in a null vector would change the span by far more than
  /// rounding. Then it changes places with the column that has the largest part, and this returns
  /// false. Each exchange raises the volume of the basis (Gu and Eisenstat 1996), so they end.
  bool drop_dependent();

  /// Accepts the pending columns that stand clear of the span of the earlier ones.
  bool sort_pending();

  /// Replaces each pending column by its residual from the independent ones.
  bool orthogonalise_pending();

  /// Factors the listed part of the Gram matrix, scaled by `units_` to a diagonal of 1 + shift.
  bool factor_shifted(const Indices& listed, double shift, GramFactor& factor) const;

  /// With as little shift as lets it succeed.
  bool factor(const Indices& listed);

  Vector probe();

  /// Estimates the squared norm of each column of R^-1.
  Vector inverse_growth();

  /// Inverse iteration guesses a bound on the least eigenvalue, and a factorisation of the Gram
  /// matrix less that much proves it (Rump 2006).
  bool bound_eigenvalues();

  Gram plain_;
  Indices order_;
  Vector norms_;        // of the columns as given
  double gram_error_;   // the norm of the rounding in the scaled Gram matrix and its factor
  double most_growth_;  // of `inverse_growth`, for a column to be accepted as it is
  Threads& threads_;
  Random random_{0};
  Combinations T_;
  Indices slots_;  // the place in T of each column that has one
  BasisGram combined_;
  Indices independent_, dependent_, pending_;
  Vector units_;  // that scale the columns in the factor to norm 1
  GramFactor factor_;
  Indices factored_;  // its columns, if none is a combination
  double least_eigenvalue_ = 0;
  bool is_too_large_ = false;
};

}  // namespace southwell::detail
