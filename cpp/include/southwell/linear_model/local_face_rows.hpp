#pragma once

#include <memory>
#include <optional>
#include <utility>

#include "southwell/linear_model/fit.hpp"

namespace southwell::detail {

/// `FaceRows` in memory.
class LocalFaceRows final : public FaceRows {
 public:
  /// The rows carry the share `share` of all the weight, if they are a chunk.
  LocalFaceRows(const Problem& problem, const Vector& x, double intercept, Threads& threads,
                double share = 1);

  /// Takes u0 and M from these, in place of the gradient and the curvature.
  void propose(Vector u, Vector weights) { proposal_ = {std::move(u), std::move(weights)}; }

  /// The weights of M; and those of the loss, on the rows that have a part in the dual point.
  std::pair<Vector, Vector> weights(const RowMetric& metric);

  /// The longest move under M^-1 that stays within the conjugate's domain, after `weights`.
  double room() const { return room_; }

  /// B'M B v, in plain arithmetic.
  Vector gram_product(const FaceQuery& query, const Vector& v);

  Vector dual(const FaceQuery& query) override;
  Gram gram(const FaceQuery& query, bool may_be_sparse) override;
  FaceSums answer(const FaceQuery& query) override;

 private:
  /// The predictions are z plus their remainders, which enter through the Taylor series.
  Vector loss_sums() const;

  /// M v, for the M with these weights.
  Vector apply(const Vector& weights, Vector v) const;

  void prepare(const FaceQuery& query);
  void choose_metric(const RowMetric& metric);
  Vector counted() const;

  Vector moved(const Vector& y) const;

  static Vector flattened(const Dense& M) { return Eigen::Map<const Vector>(M.data(), M.size()); }

  /// Only its upper triangle is meaningful, but sums over chunks must not meet stray numbers.
  Dense plain_gram() const;

  FaceSums combined_sums() const;

  /// An entry of C, one of u as the conjugate sees it, and the sums over the chunks each round by
  /// an ulp or two.
  static Vector errors_of(const CompensatedProduct& product);

  FaceSums face_sums(const Vector& u) const;
  FaceSums listed_sums(const Vector& u, const Indices& listed) const;
  FaceSums plain_sums(const Vector& u) const;
  Vector conjugate_sums(const Vector& u, double scale, double radius) const;

  const Problem& problem_;
  const Loss& loss_;
  Threads& threads_;
  double share_;
  Fit fit_;
  Vector remainders_, z_errors_;
  std::optional<std::pair<Vector, Vector>> proposal_;
  std::optional<RowMetric> metric_;
  Vector u0_, weights_;
  double room_ = infinity;
  Indices face_;
  MatrixPtr B_;
  std::unique_ptr<CombinedColumns> C_;
};

}  // namespace southwell::detail
