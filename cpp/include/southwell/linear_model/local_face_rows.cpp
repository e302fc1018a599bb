#include "southwell/linear_model/local_face_rows.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "southwell/core/allocation.hpp"
#include "southwell/linear_model/hessians.hpp"
#include "southwell/matrix/compensated.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE LocalFaceRows::LocalFaceRows(const Problem& problem, const Vector& x,
                                              double intercept, Threads& threads, double share)
    : problem_(problem), loss_(problem.loss()), threads_(threads), share_(share) {
  Predictions z(problem, x, intercept, threads);
  fit_.z = std::move(z.values);
  fit_.evaluate(loss_);
  remainders_ = std::move(z.remainders);
  z_errors_ = std::move(z.errors);
}

SOUTHWELL_INLINE std::pair<Vector, Vector> LocalFaceRows::weights(const RowMetric& metric) {
  if (metric_ != metric) choose_metric(metric);
  return {weights_, counted()};
}

SOUTHWELL_INLINE Vector LocalFaceRows::gram_product(const FaceQuery& query, const Vector& v) {
  prepare(query);
  return B_->multiply_transposed(apply(weights_, B_->multiply(v, threads_)), threads_);
}

SOUTHWELL_INLINE Vector LocalFaceRows::counted() const {
  return (weights_.array() > 0 || u0_.array() != 0).select(share_ * loss_.weights(), 0);
}

SOUTHWELL_INLINE Vector LocalFaceRows::dual(const FaceQuery& query) {
  prepare(query);
  return query.scale * moved(query.y);
}

SOUTHWELL_INLINE Gram LocalFaceRows::gram(const FaceQuery& query, bool may_be_sparse) {
  prepare(query);
  const auto dense = [&] { return plain_gram(); };
  Gram gram = may_be_sparse && loss_.coupling() == Coupling::none
                  ? Gram::of_columns(*B_, weights_, dense, threads_)
                  : Gram::dense_if_small(B_->cols(), dense);
  // A proof is the last resort, and unlike a step is worth a factor that takes a minute.
  constexpr Index most_for_proof = 16'000;
  const Index size = B_->cols();
  const bool is_proof = query.metric.damping == 0 && size <= std::min(most_for_proof, B_->rows());
  return !gram.is_known() && is_proof && has_room(size, 6 * size) ? Gram(dense()) : std::move(gram);
}

SOUTHWELL_INLINE FaceSums LocalFaceRows::answer(const FaceQuery& query) {
  using Kind = FaceQuery::Kind;
  if (query.kind == Kind::loss) return {share_ * loss_sums()};
  prepare(query);
  if (query.kind == Kind::gram) return {flattened(share_ * plain_gram())};
  if (query.kind == Kind::combined_gram) return combined_sums();
  const Vector u = moved(query.y);
  if (query.kind == Kind::conjugate) return {conjugate_sums(u, query.scale, query.radius)};
  if (query.kind == Kind::products) return plain_sums(u);
  return query.kind == Kind::face_products ? face_sums(u) : listed_sums(u, query.listed);
}

SOUTHWELL_INLINE Vector LocalFaceRows::loss_sums() const {
  const auto u = fit_.gradient.array(), h = fit_.curvature.array();
  const double bend = 0.5 * remainders_.dot(apply(fit_.curvature, remainders_));
  const double hzz = (h * fit_.z.array().square()).sum();
  const double rounding = loss_.rounding({fit_.value, fit_.abs_u, fit_.abs_uz, h.sum(), hzz}) +
                          (u.abs() * z_errors_.array()).sum() +
                          sum_error(u.size() + 4) * (bend + (u * remainders_.array()).abs().sum());
  return Vector{
      {fit_.value + fit_.gradient.dot(remainders_) + bend, rounding, fit_.abs_u, h.sum(), hzz}};
}

SOUTHWELL_INLINE Vector LocalFaceRows::apply(const Vector& weights, Vector v) const {
  loss_.remove_invariance(v);
  v.array() *= weights.array();
  loss_.balance(v, weights);
  return v;
}

SOUTHWELL_INLINE void LocalFaceRows::prepare(const FaceQuery& query) {
  if (metric_ != query.metric) choose_metric(query.metric);
  if (!B_ || query.face != face_) {
    face_ = query.face;
    B_ = face_columns(problem_, face_, threads_);
    C_.reset();
  }
  if (C_ && C_->combinations() == query.combinations) return;
  C_ = std::make_unique<CombinedColumns>(B_, query.combinations, threads_,
                                         [&](Vector& column) { loss_.remove_invariance(column); });
}

SOUTHWELL_INLINE void LocalFaceRows::choose_metric(const RowMetric& metric) {
  metric_ = metric;
  u0_ = proposal_ ? proposal_->first : fit_.gradient + apply(fit_.curvature, remainders_);
  if (metric.damping > 0) {
    weights_ = fit_.damped_curvature(loss_, metric.damping);
    return;
  }
  weights_ = proposal_                ? proposal_->second
             : loss_.has_flat_parts() ? fit_.damped_curvature(loss_, 1)
                                      : fit_.curvature;
  u0_ *= 1 - metric.shrinkage;
  const double radius = metric.radius / std::sqrt(share_);
  const auto domain = [&](Index i) {
    const double w = loss_.weights()[i];
    const Interval slopes = loss_.slopes(i);
    return w > 0 ? Interval{w * slopes.lower, w * slopes.upper} : Interval{0, 0};
  };
  // A row that is fitted all but perfectly leaves the dual point.
  for (Index i = 0; i < u0_.size(); ++i) {
    const Interval ends = domain(i);
    const bool ends_at_zero = ends.lower == 0 || ends.upper == 0;
    if (ends_at_zero && std::abs(u0_[i]) <= radius * std::sqrt(weights_[i])) u0_[i] = 0;
  }
  loss_.balance(u0_, weights_);
  double least_square = infinity;
  for (Index i = 0; i < u0_.size(); ++i) {
    const Interval ends = domain(i);
    u0_[i] = ends.clip(u0_[i]);
    const double room = std::min(u0_[i] - ends.lower, ends.upper - u0_[i]);
    // Where a loss that names no limits is flat, its conjugate may end.
    const bool is_stuck = room == infinity && !proposal_ && fit_.curvature[i] == 0;
    weights_[i] = is_stuck || room == 0 ? 0 : std::min(weights_[i], square(room / radius));
    if (square(room) < least_square * weights_[i]) least_square = square(room) / weights_[i];
  }
  room_ = std::sqrt(least_square);
}

SOUTHWELL_INLINE Vector LocalFaceRows::moved(const Vector& y) const {
  if (y.isZero(0)) return u0_;
  Vector u = apply(weights_, C_->multiply(y));
  u += u0_;
  return u;
}

SOUTHWELL_INLINE Dense LocalFaceRows::plain_gram() const {
  const auto hessian = make_hessian(loss_, false);
  hessian->set_columns(B_);
  hessian->set_weights(weights_, 0, threads_);
  Dense upper = hessian->block(all_indices(B_->cols()), 0, threads_);
  for (Index j = 0; j < upper.cols(); ++j) upper.col(j).tail(upper.cols() - j - 1).setZero();
  return upper;
}

SOUTHWELL_INLINE FaceSums LocalFaceRows::combined_sums() const {
  const Dense gram = C_->gram([&](const Vector& v) { return apply(weights_, v); });
  const Vector counted = this->counted();
  const Index count = C_->combinations().size();
  FaceSums sums{flattened(share_ * gram), Vector(count), Vector(count), Vector(count)};
  for (Index m = 0; m < count; ++m) {
    // The class that a combination is relative to may not count.
    Vector weighted = counted.cwiseProduct(C_->values.col(m));
    loss_.balance(weighted, counted);
    sums[1][m] = (counted.array() > 0).select(weighted.cwiseQuotient(counted), 0).dot(weighted);
    sums[2][m] = C_->sizes.col(m).cwiseAbs2().dot(counted);
    sums[3][m] = share_ * C_->sizes.col(m).cwiseAbs2().dot(weights_);
  }
  return sums;
}

SOUTHWELL_INLINE Vector LocalFaceRows::errors_of(const CompensatedProduct& product) {
  return 4 * epsilon * product.sizes;
}

SOUTHWELL_INLINE FaceSums LocalFaceRows::face_sums(const Vector& u) const {
  const CompensatedProduct product = C_->multiply_transposed(u);
  Vector sizes = product.sizes;
  for (Index m = 0; m < C_->combinations().size(); ++m)
    sizes[C_->combinations().places[m]] = C_->sizes.col(m).dot(u.cwiseAbs());
  const double second_order = square(sum_error(B_->cols()));
  const Vector errors = errors_of(product) + second_order * sizes;
  return {share_ * product.values, share_ * errors, share_ * sizes};
}

SOUTHWELL_INLINE FaceSums LocalFaceRows::listed_sums(const Vector& u, const Indices& listed) const {
  const MatrixPtr B = problem_.columns(listed, threads_);
  const CompensatedProduct product = compensated_multiply_transposed(*B, u, threads_);
  return {share_ * product.values, share_ * errors_of(product),
          share_ * B->moments(weights_, threads_).squares};
}

SOUTHWELL_INLINE FaceSums LocalFaceRows::plain_sums(const Vector& u) const {
  const Vector inverse =
      loss_.weights().cwiseMax(std::numeric_limits<double>::min()).cwiseInverse();
  return {
      share_ * problem_.matrix().multiply_transposed(u, threads_),
      Vector{{share_ * u.cwiseProduct(inverse).dot(u), weights_.cwiseProduct(inverse).maxCoeff()}}};
}

SOUTHWELL_INLINE Vector LocalFaceRows::conjugate_sums(const Vector& u, double scale,
                                                      double radius) const {
  const Vector shifted = loss_.tilts(fit_.z, fit_.curvature);
  const Vector& all_z = shifted.size() > 0 ? shifted : fit_.z;
  CompensatedSum sum;
  double squares = 0;
  for (Index start = 0; start < u.size(); start += batch_size) {
    const Rows rows{start, std::min(batch_size, u.size() - start)};
    const Batch w = rows.of(loss_.weights()), z = rows.of(all_z), at = scale * rows.of(u);
    const Batch margins = scale * radius * (rows.of(weights_) / share_).sqrt();
    std::array<Batch, 3> terms{at, at - margins, at + margins};
    for (Batch& s : terms) {
      if (!loss_.to_slopes(rows, s)) return Vector{{infinity, 0}};
      s = w * (loss_.tilted_conjugates(rows, s, z) - s * rows.of(remainders_) +
               s.abs() * rows.of(z_errors_));
      if (!((w == 0) || s.isFinite()).all()) return Vector{{infinity, 0}};
    }
    for (Index k = 0; k < rows.count; ++k) {
      if (w[k] == 0) continue;
      sum.add(terms[0][k]);
      squares += square(share_ * (std::max(terms[1][k], terms[2][k]) - terms[0][k]));
    }
  }
  threads_.spend(3 * cost::loss * static_cast<double>(u.size()));
  return Vector{{share_ * sum.value(), squares}};
}

}  // namespace southwell::detail
