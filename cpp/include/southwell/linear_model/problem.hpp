#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "southwell/linear_model/cluster.hpp"
#include "southwell/losses/loss.hpp"
#include "southwell/matrix/statistics.hpp"
#include "southwell/penalties/blocks.hpp"
#include "southwell/penalties/concave.hpp"

namespace southwell::detail {

/// Everything in a problem beside its matrix and loss. An empty vector stands for zeros.
struct Terms {
  PerCoordinate l1 = 0.0;
  PerCoordinate l2 = 0.0;
  PerCoordinate lower = -infinity;
  PerCoordinate upper = infinity;
  Vector linear{};
  Vector offset{};
  bool intercept = false;
  /// The penalties apply to x_j times the weighted standard deviation of column j (1 if that is 0).
  bool standardize = false;
  /// The group of each column: 0, 1, and so on.
  Indices groups{};
  /// The weight of the Euclidean norm of each group.
  PerCoordinate group_weights = 0.0;
  /// Takes the place of each l1 |x_j|.
  std::optional<Concave> concave{};
};

/// minimise g(A x + intercept + offset) + <linear, x> + penalty(x) + the group norms of x.
///
/// The data behind A must outlive the problem and stay unchanged.
///
/// A loss with several outputs makes this a problem over a `StackedMatrix`. Then x lists the
/// coefficients of each output in turn and ends with any intercepts, the offset lists each output
/// in turn, and a column's penalties, bounds and group serve for all outputs.
class Problem {
 public:
  Problem(MatrixPtr A, LossPtr loss, Terms terms = {}, Threads threads = Threads());

  /// The rows and the offset are on a cluster. `loss` stands for theirs: a loss of the same kind on
  /// a few rows, which include the least and the greatest y.
  Problem(std::shared_ptr<const Cluster> cluster, LossPtr loss, Terms terms);

  /// Some rows of a problem on a cluster, with that problem's shifts. It has no penalty and no
  /// norms.
  static Problem chunk(MatrixPtr A, LossPtr loss, Vector offset, bool intercept,
                       const Vector& shifts);

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  bool has_matrix() const { return A_ != nullptr; }
  const Matrix& matrix() const {
    require(has_matrix(), "the rows are on a cluster, and only method \"auto\" works there");
    return *A_;
  }
  /// The matrix as it was given, before any stacking.
  const MatrixPtr& design() const { return design_; }
  /// Null if the rows are in memory.
  const Cluster* cluster() const { return cluster_.get(); }
  const Loss& loss() const { return *loss_; }
  const LossPtr& shared_loss() const { return loss_; }
  StepPolicy step_policy() const { return loss_->step_policy(); }
  /// In the user's units: standardisation is folded into its weights.
  const SeparablePenalty& penalty() const { return penalty_; }
  const Groups& groups() const { return groups_; }
  const PerCoordinate& linear() const { return linear_; }
  const Vector& offset() const { return *offset_; }
  /// False where the intercepts are coordinates, as with several outputs.
  bool has_intercept() const { return intercept_; }
  /// The number of those coordinates, which come last.
  Index class_intercepts() const { return class_intercepts_; }

  /// Whether any l1 term stands for a concave penalty, which `concave` then gives.
  bool is_concave() const;
  FoldedConcave concave(Index j) const {
    return concave_.value_or(Concave::mcp()).with(penalty_.l1[j], scales_[j]);
  }
  /// The convex problem whose l1 terms are the tangents of those penalties at x.
  Problem tangent(const Vector& x) const;

  /// Calls visit(block) on each block whose first member is listed; see `SingleBlock`.
  template <class Visit>
  void for_blocks(Coordinates listed, Visit visit) const {
    detail::for_blocks(penalty_, groups_, listed, visit);
  }
  /// The partial derivatives of the smooth part, as a function of j, given the loss's `gradient`.
  auto slope(const Vector& gradient) const {
    return [this, &gradient](Index j) { return gradient[j] + linear_[j]; };
  }

  /// Columns far from centred are shifted, if an intercept absorbs that or the loss cannot see it.
  double shift(Index j) const { return has_shifts() ? shifts()[j] : 0; }
  bool has_shifts() const { return shifts().size() > 0; }
  const Vector& shifts() const { return statistics_->shifts; }
  /// The weighted norm of column j after its shift: 0 if the column has no effect on the fit.
  double norm(Index j) const { return statistics_->norms[j]; }
  const Vector& norms() const { return statistics_->norms; }
  /// The weighted sums of the shifted columns, if `has_intercept`.
  const Vector& sums() const { return statistics_->sums; }
  /// The root mean square of the entries that column j stores, or 0 if that is not known.
  double typical_entry(Index j) const {
    if (!has_matrix()) return 0;
    return norm(j) * std::sqrt(static_cast<double>(rows()) / loss_->total_weight() /
                               static_cast<double>(A_->stored(j)));
  }
  double largest_norm() const { return largest_norm_; }
  double largest_shift() const { return largest_shift_; }

  /// The gradient of the loss at x = 0 and its product, where most solves begin. May be null.
  const std::shared_ptr<const Product>& at_zero() const { return at_zero_; }

  /// The same data under other penalties, which are taken as valid and as already standardised.
  Problem with_penalty(SeparablePenalty penalty, Groups groups) const;

  /// The same data and penalties under another loss with the same weights.
  Problem with_loss(LossPtr loss) const;

  /// The terms that this problem was built with, on other rows, which set any standardisation.
  Problem on_rows(MatrixPtr A, LossPtr loss, Vector offset, const Threads& threads) const;

  /// The same problem with fast columns, which is a copy of data that are stored by rows.
  Problem by_columns(Threads& threads) const;

  /// `design` after the shifts, which is a copy if there are any.
  MatrixPtr shifted_design(Threads& threads) const {
    return has_shifts() ? columns(all_indices(cols()), threads) : design_;
  }

  /// All penalty weights times alpha.
  Problem scaled(double alpha) const {
    return with_penalty(penalty_.scaled(alpha), groups_.scaled(alpha));
  }

  /// The penalties of `scaled(alpha)` at x, which is 0 outside `support`.
  double penalty_at(double alpha, const Vector& x, const Indices& support) const;

  /// The listed columns after their shifts. See `Matrix::reselect` for `old` and `kept`.
  MatrixPtr columns(const Indices& listed, Threads& threads, MatrixPtr old = {},
                    const Indices& kept = {}) const;

  /// Whether coordinate j can go to infinity on `side` (-1 or 1) without penalty and linear term
  /// together rising.
  bool is_free(Index j, double side) const {
    const Interval slopes = penalty_[j].slopes();
    return groups_.of(j) == Groups::none &&
           (side > 0 ? slopes.upper + linear_[j] <= 0 : slopes.lower + linear_[j] >= 0);
  }

  EIGEN_ALWAYS_INLINE bool is_free(Index j) const {
    return penalty_.l1[j] <= std::abs(linear_[j]) && penalty_.l2[j] == 0 &&
           (is_free(j, -1) || is_free(j, 1));
  }

  /// The coordinates that are free on either side.
  Indices free_coordinates() const;

 private:
  Problem() = default;

  void take(const Terms& terms, Index rows, Index cols);
  void take_offset(Vector offset);

  /// Its product rides on the pass that measures the columns. Null where that saves nothing.
  std::shared_ptr<Product> gradient_at_zero() const;

  void validate_groups(const Terms& terms) const;

  /// measure(centre) gives the statistics of A.
  void complete(Terms& terms, const std::function<ColumnStatistics(bool)>& measure);

  double row_weight() const {
    return loss_->total_weight() / static_cast<double>(loss_->outputs());
  }

  /// Scaling a column is the same as scaling its penalty, and centring it changes only the
  /// intercept, so the data stay as they are. Returns the scales.
  PerCoordinate standardize(const Vector& scales);

  void stack_matrix();
  void stack(ColumnStatistics& statistics, Indices& labels, PerCoordinate& scales);

  MatrixPtr A_, design_;
  std::shared_ptr<const Cluster> cluster_;
  LossPtr loss_;
  std::shared_ptr<const Terms> given_;  // without the offset
  SeparablePenalty penalty_;
  Groups groups_;
  std::optional<Concave> concave_;
  PerCoordinate scales_ = 1.0;  // of the columns, which a concave penalty cannot fold in
  PerCoordinate linear_;
  std::shared_ptr<const Vector> offset_ = std::make_shared<Vector>();
  Index rows_ = 0, cols_ = 0, class_intercepts_ = 0;
  bool intercept_ = false;
  std::shared_ptr<const ColumnStatistics> statistics_;
  double largest_norm_ = 0, largest_shift_ = 0;  // of the columns that have an effect
  std::shared_ptr<const Product> at_zero_;
};

}  // namespace southwell::detail
