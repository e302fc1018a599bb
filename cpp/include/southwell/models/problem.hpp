#pragma once

#include <memory>
#include <utility>

#include "southwell/losses/loss.hpp"
#include "southwell/matrix/stacked.hpp"
#include "southwell/matrix/statistics.hpp"
#include "southwell/penalties/groups.hpp"

namespace southwell {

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
  Problem(MatrixPtr A, LossPtr loss, Terms terms = {}, Threads threads = Threads())
      : A_(std::move(A)),
        loss_(std::move(loss)),
        penalty_{std::move(terms.l1), std::move(terms.l2), std::move(terms.lower),
                 std::move(terms.upper)},
        linear_(terms.linear.size() > 0 ? PerCoordinate(terms.linear) : PerCoordinate(0.0)),
        offset_(std::move(terms.offset)),
        intercept_(terms.intercept) {
    validate(terms);
    if (offset_.size() == 0) offset_.setZero(loss_->size());
    const Vector weights = loss_->weights().head(rows());
    statistics_ = std::make_shared<ColumnStatistics>(*A_, weights, intercept_, threads);
    PerCoordinate scales = terms.standardize ? standardize(weights, threads) : 1.0;
    if (loss_->outputs() > 1) stack(terms.groups, scales, threads);
    if (!terms.groups.empty()) groups_ = Groups(terms.groups, terms.group_weights, scales);
  }

  Index rows() const { return A_->rows(); }
  Index cols() const { return A_->cols(); }
  const Matrix& matrix() const { return *A_; }
  const Loss& loss() const { return *loss_; }
  /// In the user's units: standardisation is folded into its weights.
  const SeparablePenalty& penalty() const { return penalty_; }
  const Groups& groups() const { return groups_; }
  const PerCoordinate& linear() const { return linear_; }
  const Vector& offset() const { return offset_; }
  /// False where the intercepts are coordinates, as with several outputs.
  bool has_intercept() const { return intercept_; }

  /// With an intercept, columns far from centred are shifted, and the intercept absorbs the shifts.
  double shift(Index j) const { return has_shifts() ? statistics_->shifts()[j] : 0; }
  bool has_shifts() const { return statistics_->shifts().size() > 0; }
  /// The weighted norm of column j after its shift: 0 if the column has no effect on the fit.
  double norm(Index j) const { return statistics_->norm(j); }

  /// The same data under other penalties, which are taken as valid and as already standardised.
  Problem with_penalty(SeparablePenalty penalty, Groups groups) const {
    Problem other = *this;
    other.penalty_ = std::move(penalty);
    other.groups_ = std::move(groups);
    return other;
  }

  /// All penalty weights times alpha.
  Problem scaled(double alpha) const {
    return with_penalty(penalty_.scaled(alpha), groups_.scaled(alpha));
  }

  /// The listed columns after their shifts.
  MatrixPtr columns(const Indices& listed, Threads& threads) const {
    Vector shifts = has_shifts() ? gather(statistics_->shifts(), listed) : Vector();
    if (shifts.isZero(0)) shifts.resize(0);
    const bool whole = std::ssize(listed) == cols() && std::is_sorted(listed.begin(), listed.end());
    // Rows serve as they are only if the Gram matrix is cheap, since it needs no single column.
    const bool usable = A_->has_fast_columns() || cols() <= 128;
    return whole && usable && shifts.size() == 0 ? A_ : A_->select(listed, shifts, threads);
  }

  /// Whether coordinate j can go to infinity on `side` (-1 or 1) without penalty and linear term
  /// together rising.
  bool is_open(Index j, double side) const {
    const Interval slopes = penalty_[j].slopes();
    return groups_.of(j) == Groups::none &&
           (side > 0 ? slopes.upper + linear_[j] <= 0 : slopes.lower + linear_[j] >= 0);
  }

  /// The coordinates that are open on either side.
  Indices open_coordinates() const {
    Indices open;
    const bool alike = penalty_.is_uniform() && linear_.is_uniform() && groups_.empty();
    if (alike && !is_open(0, -1) && !is_open(0, 1)) return open;
    for (Index j = 0; j < cols(); ++j) {
      if (is_open(j, -1) || is_open(j, 1)) open.push_back(j);
    }
    return open;
  }

 private:
  void validate(const Terms& terms) const {
    require(A_ && loss_, "a problem needs a matrix and a loss");
    require(rows() > 0 && cols() > 0, "A is ", rows(), " x ", cols(),
            "; it needs at least one row and one column");
    require_size("y", loss_->size() / loss_->outputs(), rows(), "row of A");
    penalty_.validate(cols());
    linear_.validate(
        "linear", cols(), [](double b) { return std::isfinite(b); }, "every entry must be finite");
    if (offset_.size() > 0) {
      require_size("offset", offset_.size(), loss_->size(),
                   loss_->outputs() > 1 ? "row and class" : "row of A");
    }
    require_finite("offset", offset_);
    require(linear_.is_uniform() || (terms.groups.empty() && loss_->outputs() == 1),
            "linear cannot be combined with groups or with the multinomial loss");

    if (terms.groups.empty()) {
      return require(terms.group_weights.values().isZero(0),
                     "group_weights needs groups: the group of each column");
    }
    require_size("groups", std::ssize(terms.groups), cols(), "column of A");
    const auto [least, most] = std::minmax_element(terms.groups.begin(), terms.groups.end());
    require(*least >= 0 && *most < cols(), "groups must be numbered from 0 to at most ",
            cols() - 1);
    terms.group_weights.validate(
        "group_weights", *most + 1, [](double w) { return w >= 0 && w < infinity; },
        "it must be finite and at least 0", "group");
  }

  /// Scaling a column is the same as scaling its penalty, and centring it changes only the
  /// intercept, so the data stay as they are. Returns the scales.
  PerCoordinate standardize(const Vector& weights, Threads& threads) {
    const auto centred =
        intercept_ ? statistics_ : std::make_shared<ColumnStatistics>(*A_, weights, true, threads);
    const double root_total = std::sqrt(weights.sum());
    Vector scales(cols()), l1(cols()), l2(cols());
    for (Index j = 0; j < cols(); ++j) {
      const double deviation = centred->centred_norm(j) / root_total;
      scales[j] = deviation > 0 ? deviation : 1;
      l1[j] = penalty_.l1[j] * scales[j];
      l2[j] = penalty_.l2[j] * square(scales[j]);
    }
    penalty_.l1 = l1;
    penalty_.l2 = l2;
    return scales;
  }

  void stack(Indices& labels, PerCoordinate& scales, Threads& threads) {
    const Index width = cols(), shared = width * loss_->outputs();
    A_ = StackedMatrix::repeat(A_, loss_->outputs(), std::exchange(intercept_, false));
    statistics_ = std::make_shared<ColumnStatistics>(*A_, loss_->weights(), false, threads);
    const auto repeat = [&](const PerCoordinate& values, double for_intercepts) {
      Vector all = Vector::Constant(cols(), for_intercepts);
      for (Index j = 0; j < shared; ++j) all[j] = values[j % width];
      return PerCoordinate(all);
    };
    penalty_ = {repeat(penalty_.l1, 0), repeat(penalty_.l2, 0), repeat(penalty_.lower, -infinity),
                repeat(penalty_.upper, infinity)};
    scales = repeat(scales, 1);
    if (labels.empty()) return;
    labels.resize(cols(), Groups::none);
    for (Index j = width; j < shared; ++j) labels[j] = labels[j % width];
  }

  MatrixPtr A_;
  LossPtr loss_;
  SeparablePenalty penalty_;
  Groups groups_;
  PerCoordinate linear_;
  Vector offset_;
  bool intercept_;
  std::shared_ptr<const ColumnStatistics> statistics_;
};

}  // namespace southwell
