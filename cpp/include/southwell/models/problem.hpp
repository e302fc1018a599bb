#pragma once

#include <memory>
#include <utility>

#include "southwell/losses/loss.hpp"
#include "southwell/matrix/statistics.hpp"
#include "southwell/penalties/separable.hpp"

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
};

/// minimise g(A x + intercept + offset) + <linear, x> + penalty(x).
///
/// The data behind A must outlive the problem and stay unchanged.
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
    validate();
    if (offset_.size() == 0) offset_.setZero(rows());
    statistics_ = std::make_shared<ColumnStatistics>(*A_, loss_->weights(), intercept_, threads);
    if (terms.standardize) standardize(threads);
  }

  Index rows() const { return A_->rows(); }
  Index cols() const { return A_->cols(); }
  const Matrix& matrix() const { return *A_; }
  const Loss& loss() const { return *loss_; }
  /// In the user's units: standardisation is folded into its weights.
  const SeparablePenalty& penalty() const { return penalty_; }
  const PerCoordinate& linear() const { return linear_; }
  const Vector& offset() const { return offset_; }
  bool has_intercept() const { return intercept_; }

  /// With an intercept, columns far from centred are shifted, and the intercept absorbs the shifts.
  double shift(Index j) const { return has_shifts() ? statistics_->shifts()[j] : 0; }
  bool has_shifts() const { return statistics_->shifts().size() > 0; }
  /// The weighted norm of column j after its shift: 0 if the column has no effect on the fit.
  double norm(Index j) const { return statistics_->norm(j); }

  /// The listed columns after their shifts.
  MatrixPtr columns(const Indices& listed, Threads& threads) const {
    Vector shifts = has_shifts() ? gather(statistics_->shifts(), listed) : Vector();
    if (shifts.isZero(0)) shifts.resize(0);
    const bool whole = std::ssize(listed) == cols() && std::is_sorted(listed.begin(), listed.end());
    return whole && shifts.size() == 0 ? A_ : A_->select(listed, shifts, threads);
  }

  /// Whether coordinate j can go to infinity on `side` (-1 or 1) without penalty and linear term
  /// together rising.
  bool is_open(Index j, double side) const {
    const Interval slopes = penalty_[j].slopes();
    return side > 0 ? slopes.upper + linear_[j] <= 0 : slopes.lower + linear_[j] >= 0;
  }

  /// The coordinates that are open on either side.
  Indices open_coordinates() const {
    Indices open;
    if (penalty_.is_uniform() && linear_.is_uniform() && !is_open(0, -1) && !is_open(0, 1))
      return open;
    for (Index j = 0; j < cols(); ++j) {
      if (is_open(j, -1) || is_open(j, 1)) open.push_back(j);
    }
    return open;
  }

 private:
  void validate() const {
    require(A_ && loss_, "a problem needs a matrix and a loss");
    require(rows() > 0 && cols() > 0, "A is ", rows(), " x ", cols(),
            "; it needs at least one row and one column");
    require_size("y", loss_->size(), rows(), "row of A");
    penalty_.validate(cols());
    linear_.validate(
        "linear", cols(), [](double b) { return std::isfinite(b); }, "every entry must be finite");
    if (offset_.size() > 0) require_size("offset", offset_.size(), rows(), "row of A");
    require_finite("offset", offset_);
  }

  /// Scaling a column is the same as scaling its penalty, and centring it changes only the
  /// intercept, so the data stay as they are.
  void standardize(Threads& threads) {
    const auto centred =
        intercept_ ? statistics_
                   : std::make_shared<ColumnStatistics>(*A_, loss_->weights(), true, threads);
    const double root_total = std::sqrt(loss_->total_weight());
    Vector l1(cols()), l2(cols());
    for (Index j = 0; j < cols(); ++j) {
      const double deviation = centred->centred_norm(j) / root_total;
      const double scale = deviation > 0 ? deviation : 1;
      l1[j] = penalty_.l1[j] * scale;
      l2[j] = penalty_.l2[j] * scale * scale;
    }
    penalty_.l1 = l1;
    penalty_.l2 = l2;
  }

  MatrixPtr A_;
  LossPtr loss_;
  SeparablePenalty penalty_;
  PerCoordinate linear_;
  Vector offset_;
  bool intercept_;
  std::shared_ptr<const ColumnStatistics> statistics_;
};

}  // namespace southwell
