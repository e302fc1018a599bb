#include "southwell/linear_model/scaled_design.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE ScaledDesign::ScaledDesign(const Problem& problem, double curvature,
                                            Threads& threads)
    : A_(problem.shifted_design(threads)),
      outputs_(problem.loss().outputs()),
      height_(outputs_ > 1 ? padded<float>(outputs_) : 1),
      has_intercept_(problem.has_intercept() || problem.class_intercepts() > 0) {
  const Index cols = A_->cols();
  const Vector weights = problem.loss().weights().head(A_->rows());
  const double total = weights.sum();
  Vector& means = columns_.shifts = Vector::Zero(cols);
  if (has_intercept_)
    means = (outputs_ > 1 ? A_->multiply_transposed(weights, threads) : problem.sums()) / total;
  variances_ = (problem.norms().head(cols).cwiseAbs2() / total - means.cwiseAbs2()).cwiseMax(0);
  columns_.scales.resize(cols);
  for (Index j = 0; j < cols; ++j) {
    // The first term stands for what the subtraction of the mean has rounded away.
    const double spread = epsilon * square(means[j]) + variances_[j];
    const double ridge = problem.penalty().l2[j] / curvature;
    columns_.scales[j] = spread + ridge > 0 ? 1 / std::sqrt(spread + ridge) : 1;
    const double level = square(means[j] + problem.shift(j));
    is_resolved_ &= ridge > 0 || variances_[j] >= (outputs_ > 1 ? 1e-12 : 1e-24) * level;
  }
  variances_.array() *= columns_.scales.array().square();
  if (outputs_ == 1) return;
  packed_.emplace(*A_, !as_tiled(*A_), threads, columns_);
  if (packed_->is_sparse()) unapplied_ = means.cwiseProduct(columns_.scales).cast<float>();
}

SOUTHWELL_INLINE double ScaledDesign::product_cost() const {
  const auto lines = static_cast<double>(height_ * (A_->rows() + A_->cols()));
  if (!packed_) return A_->pass_cost() + 2 * lines;
  return cost::single * static_cast<double>(height_) * packed_->product_cost() + lines;
}

SOUTHWELL_INLINE Singles ScaledDesign::multiply(const Singles& v, Threads& threads) const {
  if (!packed_) {
    const Vector x = columns_.scales.cwiseProduct(v.head(width()).cast<double>());
    return (A_->multiply(x, threads).array() + (v[width()] - columns_.shifts.dot(x))).cast<float>();
  }
  Singles z(height_ * padded(A_->rows())), intercepts = v.tail(height_);
  packed_->multiply(0, v.data(), height_, z.data(), threads);
  if (!has_intercept_) return z;
  intercepts.noalias() -= table(v).leftCols(unapplied_.size()) * unapplied_;
  table(z).leftCols(A_->rows()).colwise() += intercepts;
  return z;
}

SOUTHWELL_INLINE Singles ScaledDesign::multiply_transposed(const Singles& u,
                                                           Threads& threads) const {
  Singles g(size());
  if (!packed_) {
    const Vector wide = u.cast<double>();
    const double sum = has_intercept_ ? wide.sum() : 0;
    g << (A_->multiply_transposed(wide, threads) - sum * columns_.shifts)
             .cwiseProduct(columns_.scales)
             .cast<float>(),
        static_cast<float>(sum);
    return g;
  }
  packed_->multiply(1, u.data(), height_, g.data(), threads);
  Singles sums = Singles::Zero(height_);
  for (Index i = 0; has_intercept_ && i < A_->rows(); ++i) sums += table(u).col(i);
  for (Index j = 0; j < unapplied_.size(); ++j) table(g).col(j) -= unapplied_[j] * sums;
  g.tail(height_) = sums;
  return g;
}

SOUTHWELL_INLINE Singles ScaledDesign::by_row(const Vector& stacked, double factor) const {
  if (!packed_) return (factor * stacked).cast<float>();
  Singles side_by_side = Singles::Zero(height_ * padded(A_->rows()));
  table(side_by_side).topLeftCorner(outputs_, A_->rows()) =
      (factor * stacked.reshaped(A_->rows(), outputs_).transpose()).cast<float>();
  return side_by_side;
}

SOUTHWELL_INLINE Vector ScaledDesign::by_output(const Singles& z) const {
  if (!packed_) return z.cast<double>();
  Vector stacked(outputs_ * A_->rows());
  Dense::Map(stacked.data(), A_->rows(), outputs_) =
      table(z).topLeftCorner(outputs_, A_->rows()).transpose().cast<double>();
  return stacked;
}

SOUTHWELL_INLINE Vector ScaledDesign::scaled_point(const Vector& x) const {
  return arranged([&](Index j, Index k) { return x[k * A_->cols() + j] / columns_.scales[j]; });
}

SOUTHWELL_INLINE Vector ScaledDesign::scaled_gradient(const Vector& gradient,
                                                      const Vector& of_intercepts) const {
  Vector g = arranged([&](Index j, Index k) {
    return (gradient[k * A_->cols() + j] - columns_.shifts[j] * of_intercepts[k]) *
           columns_.scales[j];
  });
  if (has_intercept_) g.segment(height_ * width(), outputs_) = of_intercepts;
  return g;
}

SOUTHWELL_INLINE Vector ScaledDesign::add_move(const Vector& v, Vector& x) const {
  Vector intercepts = v.segment(height_ * width(), outputs_);
  for (Index j = 0; j < A_->cols(); ++j) {
    for (Index k = 0; k < outputs_; ++k) {
      const double step = columns_.scales[j] * v[j * height_ + k];
      x[k * A_->cols() + j] += step;
      intercepts[k] -= columns_.shifts[j] * step;
    }
  }
  return intercepts;
}

SOUTHWELL_INLINE RowCurvature::RowCurvature(const ScaledDesign& design, const Vector& curvature,
                                            double unit)
    : design_(design), weights_(design.by_row(curvature, 1 / unit)) {
  // Products of smaller numbers would be subnormal, which is slow.
  weights_ = (weights_.array() > 1e-20F).select(weights_, 0);
  for (Index i = 0; design.outputs() > 1 && i < design.matrix().rows(); ++i) {
    const float* row = &weights_[i * design.height()];
    likeliest_.push_back(std::max_element(row, row + design.outputs()) - row);
    inverse_totals_.push_back(1 / std::max(design.table(weights_).col(i).sum(), 1e-30F));
  }
}

SOUTHWELL_INLINE Singles RowCurvature::multiply(const Singles& z) const {
  if (design_.outputs() == 1) return weights_.cwiseProduct(z);
  using Eight = Eigen::Array<float, 8, 1>;
  const Index height = design_.height();
  Singles out(z.size());
  out.tail(z.size() - height * std::ssize(likeliest_)).setZero();
  for (Index i = 0; i < std::ssize(likeliest_); ++i) {
    const float *w = &weights_[i * height], *in = &z[i * height];
    const float origin = in[likeliest_[i]];  // so that nothing cancels where one p is near 1
    Eight sums = Eight::Zero();
    for (Index k = 0; k < height; k += 8) sums += Eight::Map(w + k) * (Eight::Map(in + k) - origin);
    const float mean = sums.sum() * inverse_totals_[i];
    for (Index k = 0; k < height; k += 8)
      Eight::Map(&out[i * height + k]) = Eight::Map(w + k) * (Eight::Map(in + k) - origin - mean);
  }
  return out;
}

SOUTHWELL_INLINE Vector RowCurvature::diagonal(Index output) const {
  if (design_.outputs() == 1) return weights_.cast<double>();
  Vector entries(std::ssize(likeliest_));
  for (Index i = 0; i < entries.size(); ++i) {
    const float w = weights_[i * design_.height() + output];
    entries[i] = w * std::max(1 - w * inverse_totals_[i], 0.0F);
  }
  return entries;
}

SOUTHWELL_INLINE Vector RowCurvature::mean_eigenvalues() const {
  if (design_.outputs() == 1) return diagonal(0);
  Vector entries(std::ssize(likeliest_));
  for (Index i = 0; i < entries.size(); ++i) {
    const auto w = design_.table(weights_).col(i);
    entries[i] = std::max(w.sum() - w.squaredNorm() * inverse_totals_[i], 0.0F);
  }
  return entries / static_cast<double>(design_.outputs() - 1);
}

}  // namespace southwell::detail
