#include "southwell/descent/matrix_models.hpp"

#include <utility>

namespace southwell::detail {

SOUTHWELL_INLINE void StepImage::leave(const Matrix& M, const Indices& focused, const Vector& v) {
  Index stored = 0;
  for (const Index j : focused) stored += j < M.cols() ? M.stored(j) : M.rows();
  work_ = cost::sparse * static_cast<double>(stored) + cost::visit;
  whole_ = 2 * stored >= M.rows();
  rows_.clear();
  for (Index k = 0; !whole_ && k < std::ssize(focused); ++k) {
    M.read_column(focused[k], column_);
    rows_.insert(rows_.end(), column_.rows.begin(), column_.rows.end());
  }
  if (focused.size() > 1) {
    std::sort(rows_.begin(), rows_.end());
    rows_.erase(std::unique(rows_.begin(), rows_.end()), rows_.end());
  }
  saved_ = whole_ ? v : gather(v, rows_);
}

SOUTHWELL_INLINE void StepImage::move(const Matrix& M, const SmoothModel& model, Vector& v,
                                      Threads& threads) const {
  if (whole_) v = saved_;
  if (!whole_) scatter(saved_, rows_, v);
  for (const Index j : model.focused()) {
    const double step = model.x()[j] - model.anchor()[j];
    if (step != 0 && j < M.cols()) M.add_column(j, step, nullptr, v.data());
    if (j == M.cols()) v.array() += step;
  }
  threads.spend(work_);
}

SOUTHWELL_INLINE QuadraticModel::QuadraticModel(MatrixPtr Q, Vector linear)
    : Q_(checked(std::move(Q))), linear_(std::move(linear)) {
  if (linear_.size() == 0) linear_.setZero(Q_.size());
  require_size("linear", linear_.size(), Q_.size(), "column of Q");
  require_finite("linear", linear_);
}

SOUTHWELL_INLINE double QuadraticModel::value() { return 0.5 * x().dot(gradient_ + linear_); }

SOUTHWELL_INLINE double QuadraticModel::change() {
  double sum = 0;
  for (Index k = 0; k < before_.size(); ++k) {
    const Index j = focused()[k];
    sum += 0.5 * (before_[k] + gradient_[j]) * (x()[j] - anchor()[j]);
  }
  return sum;
}

SOUTHWELL_INLINE void QuadraticModel::partials(Coordinates listed, Vector& gradient) {
  for (const Index j : listed) gradient[j] = gradient_[j];
  threads().spend(cost::visit * static_cast<double>(listed.size()));
}

SOUTHWELL_INLINE void QuadraticModel::curvatures(Coordinates listed, Vector& diagonal) {
  for (const Index j : listed) diagonal[j] = Q_.diagonal()[j];
}

SOUTHWELL_INLINE void QuadraticModel::refresh() {
  gradient_ = Q_.matrix().multiply(x(), threads()) + linear_;
}

SOUTHWELL_INLINE void QuadraticModel::on_start() {
  require_size("x0", size(), Q_.size(), "column of Q");
  refresh();
}

SOUTHWELL_INLINE void QuadraticModel::on_leave() {
  image_.leave(Q_.matrix(), focused(), gradient_);
  before_ = gather(gradient_, focused());
}

SOUTHWELL_INLINE void QuadraticModel::on_move() {
  image_.move(Q_.matrix(), *this, gradient_, threads());
}

SOUTHWELL_INLINE MatrixHessian QuadraticModel::checked(MatrixPtr Q) {
  Threads serial;
  return {"Q", std::move(Q), serial, /*may_be_indefinite=*/true};
}

SOUTHWELL_INLINE ProblemModel::ProblemModel(const Problem& problem, Iterate point, Threads& threads)
    : problem_(problem), point_(std::move(point)) {
  B_ = problem.columns(all_indices(problem.cols()), threads);
  if (!B_->has_fast_columns()) B_ = B_->select(all_indices(problem.cols()), {}, threads);
  Vector x = Vector::Constant(problem.cols() + (problem.has_intercept() ? 1 : 0),
                              point_.shifted_intercept);
  x.head(problem.cols()) = point_.x;
  start(std::move(x), threads);
}

SOUTHWELL_INLINE double ProblemModel::value() {
  double sum = point_.fit.value;
  for (Index j = 0; j < B_->cols(); ++j) sum += problem_.linear()[j] * x()[j];
  return sum;
}

SOUTHWELL_INLINE double ProblemModel::change() {
  double sum = reached_ - left_;
  for (const Index j : focused()) {
    if (j < B_->cols()) sum += problem_.linear()[j] * (x()[j] - anchor()[j]);
  }
  return sum;
}

SOUTHWELL_INLINE void ProblemModel::partials(Coordinates listed, Vector& gradient) {
  const Vector& u = point_.fit.gradient;
  const bool whole = std::ssize(listed) == size();
  if (whole) gradient.head(B_->cols()) = B_->multiply_transposed(u, threads());
  for (const Index j : listed) {
    if (j == B_->cols()) {
      gradient[j] = u.sum();
      continue;
    }
    gradient[j] = (whole ? gradient[j] : B_->dot(j, u.data())) + problem_.linear()[j];
    if (!whole) threads().spend(cost::visit + static_cast<double>(B_->stored(j)));
  }
}

SOUTHWELL_INLINE void ProblemModel::curvatures(Coordinates listed, Vector& diagonal) {
  const Vector& weights = point_.fit.curvature;
  const bool whole = std::ssize(listed) == size();
  if (is_quadratic() ? squares_.size() == 0 : whole)
    squares_ = B_->moments(weights, threads()).squares;
  for (const Index j : listed) {
    if (j == B_->cols()) {
      diagonal[j] = weights.sum();
    } else if (is_quadratic() || whole) {
      diagonal[j] = squares_[j];
    } else {
      B_->read_column(j, column_);
      diagonal[j] = 0;
      for (Index k = 0; k < std::ssize(column_.rows); ++k)
        diagonal[j] += weights[column_.rows[k]] * square(column_.values[k]);
    }
  }
}

SOUTHWELL_INLINE double ProblemModel::longest_step(Index j) const {
  if (is_quadratic()) return infinity;
  return 1e6 * (1 + std::abs(x()[j]) * column_scale(j)) / column_scale(j);
}

SOUTHWELL_INLINE void ProblemModel::refresh() {
  point_.x = x().head(B_->cols());
  point_.shifted_intercept = problem_.has_intercept() ? x()[B_->cols()] : 0;
  point_.fit.z = problem_.offset() + B_->multiply(point_.x, threads());
  point_.fit.z.array() += point_.shifted_intercept;
  evaluate(true);
}

SOUTHWELL_INLINE double ProblemModel::column_scale(Index j) const {
  const bool known = j < B_->cols() && problem_.norm(j) > 0;
  return known ? problem_.norm(j) / std::sqrt(problem_.loss().total_weight()) : 1;
}

SOUTHWELL_INLINE void ProblemModel::on_leave() {
  image_.leave(*B_, focused(), point_.fit.z);
  left_ = image_.is_whole() && value_is_current_ ? point_.fit.value : evaluate(image_.is_whole());
}

SOUTHWELL_INLINE void ProblemModel::on_move() {
  image_.move(*B_, *this, point_.fit.z, threads());
  reached_ = evaluate(image_.is_whole());
}

SOUTHWELL_INLINE double ProblemModel::evaluate(bool whole) {
  Fit& fit = point_.fit;
  const Indices& rows = image_.rows();
  threads().spend(cost::loss * static_cast<double>(whole ? fit.z.size() : std::ssize(rows)));
  value_is_current_ = whole;
  if (whole) {
    fit.evaluate(problem_.loss());
    return fit.value;
  }
  Vector gradient(std::ssize(rows)), curvature(std::ssize(rows));
  const double sum = problem_.loss().evaluate(rows, gather(fit.z, rows), gradient, curvature);
  scatter(gradient, rows, fit.gradient);
  scatter(curvature, rows, fit.curvature);
  return sum;
}

}  // namespace southwell::detail
