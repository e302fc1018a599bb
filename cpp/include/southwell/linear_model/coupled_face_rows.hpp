#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "southwell/linear_model/face_rows.hpp"
#include "southwell/linear_model/fit.hpp"
#include "southwell/losses/coupled.hpp"
#include "southwell/matrix/compensated.hpp"
#include "southwell/matrix/dense.hpp"

namespace southwell::detail {

/// `FaceRows` for a `CoupledLoss`: u0 is its gradient, and M its Hessian.
///
/// Both are those of the rounded predictions, and exact. What is computed of them is off by a share
/// of each row's curvature, which counts among the errors of every product.
class CoupledFaceRows final : public FaceRows {
 public:
  CoupledFaceRows(const Problem& problem, const Vector& x, double intercept, Threads& threads)
      : problem_(problem), loss_(*as_coupled(problem.loss())), threads_(threads) {
    const Predictions z(problem, x, intercept, threads);
    const double level = loss_.is_shift_invariant() ? loss_.weights().dot(z.values) : 0;
    fit_.z = z.values.array() - level + z.remainders.array();
    fit_.evaluate(loss_);
    const Vector errors = z.errors + epsilon * (fit_.z.cwiseAbs() + 2 * z.remainders.cwiseAbs());
    first_order_ =
        errors.dot(fit_.gradient.cwiseAbs() + loss_.gradient_rounding() * fit_.curvature);
    z_error_ = std::sqrt(errors.cwiseAbs2().dot(fit_.curvature));
  }

  Vector dual(const FaceQuery& query) override {
    prepare(query);
    return query.scale * moved(query.y).u;
  }

  FaceSums answer(const FaceQuery& query) override {
    using Kind = FaceQuery::Kind;
    if (query.kind == Kind::loss) return {loss_sums()};
    prepare(query);
    if (query.kind == Kind::gram) return {H_->gram(*B_, 0, threads_).reshaped()};
    if (query.kind == Kind::combined_gram) return combined_sums();
    if (query.kind == Kind::conjugate) return {Vector{{fenchel_gap(query) - fit_.value, 0}}};
    const Moved point = moved(query.y);
    if (query.kind == Kind::products) return plain_sums(point);
    return query.kind == Kind::face_products ? face_sums(point) : listed_sums(point, query.listed);
  }

 private:
  struct Moved {
    Vector u;
    double error;  // of each entry, over its curvature
  };

  Vector loss_sums() const {
    const double h = fit_.curvature.sum(), hzz = fit_.curvature.dot(fit_.z.cwiseAbs2());
    const double rounding = loss_.rounding({fit_.value, fit_.abs_u, fit_.abs_uz, h, hzz});
    return Vector{{fit_.value, rounding + first_order_ + square(z_error_), fit_.abs_u, h, hzz}};
  }

  void prepare(const FaceQuery& query) {
    if (std::exchange(damping_, query.metric.damping) != query.metric.damping)
      H_ = loss_.hessian(fit_.z, query.metric.damping);
    if (!B_ || query.face != face_) {
      face_ = query.face;
      // Where the loss cannot see the shifts, they would only add to the rounding.
      const bool is_shifted = loss_.is_shift_invariant() && problem_.has_shifts();
      B_ = is_shifted ? problem_.columns(face_, threads_) : face_columns(problem_, face_, threads_);
      shifts_ = is_shifted ? gather(problem_.shifts(), face_) : Vector::Zero(B_->cols());
      C_.reset();
    }
    if (!C_ || !(C_->combinations() == query.combinations))
      C_ = std::make_unique<CombinedColumns>(B_, query.combinations, threads_);
  }

  Moved moved(const Vector& y) const {
    if (y.isZero(0)) return {fit_.gradient, loss_.gradient_rounding()};
    const Vector v = C_->multiply(y);
    return {fit_.gradient + H_->multiply(v),
            loss_.gradient_rounding() + H_->rounding() * v.lpNorm<Eigen::Infinity>()};
  }

  /// The weighted norms of the columns of C.
  Vector norms(const Vector& weights) const {
    Vector squares = B_->moments(weights, threads_).squares;
    scatter(C_->values.cwiseAbs2().transpose().lazyProduct(weights), C_->combinations().places,
            squares);
    return squares.cwiseSqrt();
  }

  /// For each column of C, a bound on how far its entries are from one constant.
  Vector spreads() const {
    const auto rows = static_cast<double>(B_->rows());
    const Moments moments = B_->moments(Vector::Ones(B_->rows()), threads_);
    Vector out =
        ((1 + 4 * sum_error(B_->rows() + 4)) * moments.squares - moments.sums.cwiseAbs2() / rows)
            .cwiseSqrt();
    for (Index m = 0; const Index place : C_->combinations().places) {
      out[place] = C_->values.col(m).maxCoeff() - C_->values.col(m).minCoeff();
      ++m;
    }
    return out;
  }

  /// Dependence is judged at z = 0, where no row has faded.
  FaceSums combined_sums() const {
    const Combinations& T = C_->combinations();
    Dense gram = C_->gram([&](const Vector& v) { return H_->multiply(v); });
    Fit level{Vector::Zero(fit_.z.size())};
    level.evaluate(loss_);
    const auto reference = loss_.hessian(level.z, 0);
    FaceSums sums{{}, Vector(T.size()), Vector(T.size()), Vector(T.size())};
    for (Index m = 0; m < T.size(); ++m) {
      const Vector sizes =
          C_->sizes.col(m).array() + shifts_.cwiseProduct(T.weights.col(m)).lpNorm<1>();
      gram(T.places[m], m) = H_->squared_norm(C_->values.col(m));
      sums[1][m] = reference->squared_norm(C_->values.col(m));
      sums[2][m] = sizes.cwiseAbs2().dot(level.curvature);
      sums[3][m] = sizes.cwiseAbs2().dot(fit_.curvature);
    }
    sums[0] = gram.reshaped();
    return sums;
  }

  FaceSums face_sums(const Moved& point) const {
    const CompensatedProduct product = C_->multiply_transposed(point.u);
    Vector sizes = product.sizes;
    for (Index m = 0; m < C_->combinations().size(); ++m)
      sizes[C_->combinations().places[m]] = C_->sizes.col(m).dot(point.u.cwiseAbs());
    return {
        product.values,
        errors_of(product, point, norms(fit_.curvature)) + square(sum_error(B_->cols())) * sizes,
        sizes};
  }

  FaceSums listed_sums(const Moved& point, const Indices& listed) const {
    const MatrixPtr B = problem_.columns(listed, threads_);
    const CompensatedProduct product = compensated_multiply_transposed(*B, point.u, threads_);
    const Vector squares = B->moments(fit_.curvature, threads_).squares;
    return {product.values, errors_of(product, point, squares.cwiseSqrt()), squares};
  }

  /// `norms` are those of the columns under the curvature.
  Vector errors_of(const CompensatedProduct& product, const Moved& point,
                   const Vector& norms) const {
    return 4 * epsilon * product.sizes + point.error * std::sqrt(fit_.curvature.sum()) * norms;
  }

  FaceSums plain_sums(const Moved& point) const {
    const Vector inverse =
        loss_.weights().cwiseMax(std::numeric_limits<double>::min()).cwiseInverse();
    const Vector sizes =
        point.u.cwiseAbs() + point.error / sum_error(point.u.size() + 16) * fit_.curvature;
    return {problem_.matrix().multiply_transposed(point.u, threads_),
            Vector{{sizes.cwiseProduct(inverse).dot(sizes),
                    fit_.curvature.cwiseProduct(inverse).maxCoeff()}}};
  }

  /// By convexity, it lies below the line from its value at the scale 0 to that at 1.
  double fenchel_gap(const FaceQuery& query) const {
    const double t = query.scale, scaled = loss_.fenchel_gap(fit_.z, fit_.value, fit_.gradient, t);
    if (t == 0) return scaled;
    const Vector v = C_->multiply(query.y);
    if (!H_->admits(v, spreads().dot(query.y_errors))) return infinity;
    return scaled + t * square(std::sqrt(H_->squared_norm(v)) + query.radius + z_error_);
  }

  const Problem& problem_;
  const CoupledLoss& loss_;
  Threads& threads_;
  Fit fit_;
  double first_order_ = 0, z_error_ = 0;  // of the predictions' errors, and their norm
  double damping_ = not_a_number;
  std::unique_ptr<RowHessian> H_;
  Indices face_;
  MatrixPtr B_;
  Vector shifts_;  // that were taken off B
  std::unique_ptr<CombinedColumns> C_;
};

}  // namespace southwell::detail
