#include "southwell/proofs/box_qp_proof.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "southwell/matrix/compensated.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE QuadraticValue::QuadraticValue(const Vector& x, const CompensatedProduct& product,
                                                const Vector& q) {
  CompensatedSum curved, linear;
  for (Index j = 0; j < x.size(); ++j) {
    curved.add(0.5 * x[j], product.values[j]);
    curved.add(0.5 * x[j] * product.remainders[j]);
    linear.add(q[j], x[j]);
  }
  value = curved.value() + linear.value();
  size = std::abs(curved.value()) + std::abs(linear.value()) +
         epsilon * static_cast<double>(x.size() * x.size()) *
             x.cwiseAbs().dot(product.sizes + q.cwiseAbs());
}

SOUTHWELL_INLINE BoxQpProof::BoxQpProof(const MatrixHessian& P, const Vector& q,
                                        const std::vector<ScalarPenalty>& boxes, const Vector& x,
                                        Threads& threads)
    : P_(P), q_(q), boxes_(boxes), x_(x), threads_(threads) {
  product_ = compensated_multiply(P.matrix(), x, threads);
  gradient_ = (product_.values + q) + product_.remainders;
  const QuadraticValue objective(x, product_, q);
  proof_.objective = objective.value;
  proof_.rounding = 2 * epsilon * objective.size;
  proof_.negligible = 16 * epsilon * (objective.size + q.cwiseProduct(x).lpNorm<1>());
  errors_ = 2 * epsilon * gradient_.cwiseAbs() + square(sum_error(x.size())) * product_.sizes;
  proof_.gap = plane_gap(gradient_, errors_) + proof_.rounding;
}

SOUTHWELL_INLINE void BoxQpProof::project(double tol) {
  Indices face = all_indices(x_.size());
  std::erase_if(face,
                [&](Index j) { return !boxes_[j].is_smooth_at(x_[j]) || P_.diagonal()[j] == 0; });
  for (Index count = 0, size = -1; count < 5 && size < std::ssize(face) && !proof_.is_within(tol);
       ++count) {
    size = std::ssize(face);

    const Indices pulled = try_face(face);
    face.insert(face.end(), pulled.begin(), pulled.end());
  }
}

SOUTHWELL_INLINE double BoxQpProof::plane_gap(const Vector& slopes, const Vector& errors) const {
  double sum = 0;
  for (Index j = 0; j < x_.size(); ++j) sum += fall(j, slopes[j], errors[j]);
  return std::isnan(sum) ? infinity : (1 + sum_error(x_.size() + 4)) * sum;
}

SOUTHWELL_INLINE ColumnBasis BoxQpProof::basis_of(const Indices& face, const MatrixPtr& B) const {
  const auto measure = [&](const Combinations& T) {
    BasisGram out{Dense(std::ssize(face), T.size()), Vector(T.size())};
    for (Index m = 0; m < T.size(); ++m) {
      const CompensatedProduct image = compensated_multiply(*B, T.weights.col(m), threads_);
      const Vector high = gather(image.values, face), low = gather(image.remainders, face);
      const Vector column = T.reduce({&high, &low});
      out.columns.col(m) = column;
      const double size = T.weights.col(m).cwiseAbs().dot(gather(image.sizes, face));
      out.noise[m] = BasisGram::noise_of(column[T.places[m]], size / data_rounding);
    }
    return out;
  };
  const auto dense = [&] { return P_.block(face, 0, threads_); };
  return {Gram::of_entries(P_.matrix(), face, dense, threads_), 0, measure, threads_};
}

SOUTHWELL_INLINE Indices BoxQpProof::try_face(const Indices& face) {
  const MatrixPtr B = P_.matrix().select(face, {}, threads_);
  const ColumnBasis basis = basis_of(face, B);
  if (basis.is_too_large()) proof_.unfactored = std::ssize(face);
  if (!basis.is_found()) return {};
  const Combinations& T = basis.combinations();
  const Vector q = gather(q_, face), high = gather(product_.values, face),
               low = gather(product_.remainders, face);
  // The step is the sum of all its corrections, unrounded.
  Vector step = Vector::Zero(q.size()), residual;
  CompensatedProduct moved(Vector::Zero(x_.size()));
  moved.sizes = product_.sizes;
  double curvature = 0, radius = infinity;
  for (int pass = 0; pass < 4; ++pass) {
    const Vector more = gather(moved.values, face), rest = gather(moved.remainders, face);
    residual = T.reduce({&q, &high, &low, &more, &rest});
    const Vector noise =
        square(sum_error(x_.size() + 8)) * spread(T, gather(moved.sizes, face) + q.cwiseAbs());
    radius = basis.inverse_norm(residual.cwiseAbs() + noise);
    curvature = step.dot(more);
    if (pass == 3) break;
    const Vector correction = T.expand(basis.solve(-residual));
    B->add_compensated(correction, false, moved, threads_);
    moved.normalise();
    step += correction;
  }
  curvature = std::max(curvature, 0.0) +
              sum_error(q.size() + 8) * step.cwiseAbs().dot(gather(moved.values, face).cwiseAbs());
  Vector slopes = gradient_ + moved.values;
  Vector errors =
      errors_ + 2 * epsilon * moved.values.cwiseAbs() + radius * P_.diagonal().cwiseSqrt();
  std::vector<bool> is_member(x_.size());
  for (const Index j : face) {
    slopes[j] = errors[j] = 0;
    is_member[j] = true;
  }
  double dependence = 0;
  const Vector roundings = column_rounding * spread(T, gather(product_.sizes, face) + q.cwiseAbs());
  for (const Index k : basis.dependent()) {
    if (std::abs(residual[k]) > roundings[k])
      std::tie(slopes[face[k]], errors[face[k]]) = std::pair(residual[k], roundings[k]);
    dependence += std::abs(residual[k] * x_[face[k]]);
  }
  const double gap = 0.5 * square(std::sqrt(curvature) + radius) + plane_gap(slopes, errors) +
                     dependence + proof_.rounding;
  const auto variables = [&](const Indices& places) {
    Indices listed;
    for (const Index k : places) listed.push_back(face[k]);
    return listed;
  };
  proof_.nearly_dependent = variables(basis.nearly_dependent());
  if (gap < proof_.gap)
    std::tie(proof_.gap, proof_.dependent) = std::pair(gap, variables(basis.dependent()));
  step_.setZero(x_.size());
  scatter(step, face, step_);
  Indices pulled;
  for (Index j = 0; j < x_.size(); ++j) {
    if (fall(j, slopes[j], errors[j]) > 0 && P_.diagonal()[j] > 0 && !is_member[j])
      pulled.push_back(j);
  }
  return pulled;
}

SOUTHWELL_INLINE Vector BoxQpProof::spread(const Combinations& T, const Vector& sizes) {
  Vector out = sizes;
  for (Index m = 0; m < T.size(); ++m) out[T.places[m]] = T.weights.col(m).cwiseAbs().dot(sizes);
  return out;
}

}  // namespace southwell::detail
