#pragma once

#include <memory>

#include "southwell/linear_model/ray_rows.hpp"
#include "southwell/linear_model/remote_face_rows.hpp"

namespace southwell::detail {

/// What one pass over the rows gives, in the layout of a `Reply`.
struct PassSums {
  static constexpr Index row_sums = sizeof(RowSums) / sizeof(double);

  double loss = 0;
  double gap_at_zero = 0;  // `Point::loss_gap` for a scale of 0
  RowSums rows{};
  Vector of_gradient{}, of_curvature{};  // A' u and A' h

  Vector packed() const;

  static PassSums unpack(const Vector& all);
};

/// The rows' share of the support function along a ray in the coordinates of a face.
Support remote_support(const Problem& problem, const Point& point, const Indices& face,
                       const Vector& ray, Recession kind);

/// A point of a problem whose rows are on a cluster.
class RemotePoint final : public Point {
 public:
  RemotePoint(const Problem& problem, const Start& start);
  RowCosts costs(const Problem& problem) const override;

  double loss() const override { return sums_.loss; }
  RowSums sums(const Problem& /*problem*/) const override { return sums_.rows; }

  Vector gradient(const Problem& problem, double step, Threads& threads) const override;
  Vector plain_gradient(const Problem& problem, const Indices& listed,
                        Threads& threads) const override;
  double loss_gap(const Problem& problem, double step, double scale) const override;
  std::unique_ptr<Restriction> restriction(const Problem& problem) override;
  std::unique_ptr<FaceRows> face_rows(const Problem& problem, const Vector& at, double intercept,
                                      Threads& threads) const override;
  void move_to(const Problem& problem, const Start& start, Threads& threads) override;

 private:
  PassSums sums_;
};

}  // namespace southwell::detail
