#include "southwell/checkers/box_qp.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "southwell/matrix/compensated.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE BoxQpChecker::BoxQpChecker(const MatrixHessian& P,
                                            const std::vector<ScalarPenalty>& boxes,
                                            const Vector& x, const Tangent& plane, Indices face,
                                            Threads& threads)
    : P_(P),

      x_(x),
      boxes_(boxes),
      plane_(plane),
      face_(std::move(face)),
      threads_(threads),
      B_(P.matrix().select(face_, {}, threads)),
      step_(Vector::Zero(B_->cols())),
      moved_(Vector::Zero(x.size())) {}

SOUTHWELL_INLINE void BoxQpChecker::move(const Vector& change) {
  B_->add_compensated(change, false, moved_, threads_);
  moved_.normalise();
  step_ += change;
}

SOUTHWELL_INLINE Vector BoxQpChecker::residual(const Combinations& T) const {
  std::array<Vector, 6> parts;
  for (std::size_t k = 0;
       const CompensatedProduct* sum : {&plane_.linear, &plane_.product, &moved_}) {
    parts[k++] = gather(sum->values, face_);
    parts[k++] = gather(sum->remainders, face_);
  }
  const auto& [q, q_low, high, low, more, rest] = parts;
  return T.reduce({&q, &q_low, &high, &low, &more, &rest});
}

SOUTHWELL_INLINE ColumnBasis BoxQpChecker::basis(Gram gram) const {
  const Index size = B_->cols();
  const auto measure = [&](const Combinations& T) {
    BasisGram out{Dense::Zero(size, T.size()), Vector(T.size())};
    for (Index m = 0; m < T.size(); ++m) {
      const Vector t = T.weights.col(m);
      const CompensatedProduct image = compensated_multiply(*B_, t, threads_);
      const Vector high = gather(image.values, face_), low = gather(image.remainders, face_);
      const double squares = compensated_dot(t, high) + t.dot(low);
      const double terms = t.cwiseAbs().dot(gather(image.sizes, face_));
      out.noise[m] = BasisGram::noise_of(squares, terms / data_rounding);
      if (out.noise[m] < 1) out.columns.col(m) = T.reduce({&high, &low});
    }
    return out;
  };
  return {std::move(gram), 0, measure, threads_};
}

SOUTHWELL_INLINE BoxQpChecker::Found BoxQpChecker::check(const Curvature& curvature) const {
  if (!curvature.is_definite()) return {};
  Vector slopes = Vector::Zero(x_.size()), errors = slopes;
  scatter(residual(), face_, slopes);
  scatter(square(sum_error(x_.size() + 8)) * sizes(), face_, errors);
  const std::array<Vector, 2> left{0 * step_, 0 * step_};
  return bound(std::sqrt(2 * curvature.fall(slopes, errors)), &left);
}

SOUTHWELL_INLINE BoxQpChecker::Found BoxQpChecker::check(const ColumnBasis& basis) const {
  if (!basis.is_found()) return {};
  const Combinations& T = basis.combinations();
  const Vector slopes = residual(T);
  const double radius =
      basis.inverse_norm(slopes.cwiseAbs() + square(sum_error(x_.size() + 8)) * T.spread(sizes()));
  const Vector roundings = column_rounding * T.spread(gather(plane_.sizes, face_));
  std::array<Vector, 2> left{0 * step_, 0 * step_};
  double dependence = 0;
  for (const Index k : basis.dependent()) {
    if (std::abs(slopes[k]) > roundings[k]) left[0][k] = slopes[k], left[1][k] = roundings[k];
    dependence += std::abs(slopes[k] * x_[face_[k]]);
  }
  Found found = bound(radius, &left);
  found.gap += dependence;
  for (const Index k : basis.dependent()) found.dependent.push_back(face_[k]);
  return found;
}

SOUTHWELL_INLINE BoxQpChecker::Found BoxQpChecker::bound(double radius,
                                                         const std::array<Vector, 2>* left) const {
  const Vector bend = gather(moved_.values, face_);
  const double curvature = std::max(step_.dot(bend), 0.0) +
                           sum_error(step_.size() + 8) * step_.cwiseAbs().dot(bend.cwiseAbs());
  Vector slopes = plane_.slopes + moved_.values;
  Vector errors = plane_.errors + 2 * epsilon * moved_.values.cwiseAbs() +
                  square(sum_error(x_.size() + 8)) * moved_.sizes +
                  radius * P_.diagonal().cwiseSqrt();
  if (left) scatter((*left)[0], face_, slopes), scatter((*left)[1], face_, errors);
  Found found{{plane_}, square(std::sqrt(curvature) + radius) / 2};
  Vector falls(x_.size());
  for (Index j = 0; j < x_.size(); ++j)
    falls[j] = Tangent::fall(boxes_[j].box, x_[j], slopes[j], errors[j]);
  const double gap = found.gain + (1 + sum_error(x_.size() + 4)) * falls.sum() + found.rounding;
  if (gap < infinity) found.gap = gap;
  scatter(0 * step_, face_, falls);
  for (Index j = 0; j < x_.size(); ++j) {
    if (falls[j] > 0 && P_.diagonal()[j] > 0) found.pulled.push_back(j);
  }
  return found;
}

}  // namespace southwell::detail
