#include "southwell/linear_model/chunk.hpp"

#include <utility>

#include "southwell/linear_model/column_restriction.hpp"
#include "southwell/linear_model/hessians.hpp"
#include "southwell/linear_model/iterate.hpp"
#include "southwell/linear_model/local_face_rows.hpp"
#include "southwell/linear_model/remote_point.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Reply answer(const Request& request, MatrixPtr A, LossPtr loss, Vector offset,
                              bool intercept, double share, Threads& threads) {
  using Kind = Request::Kind;
  if (request.kind == Kind::moments) {
    const Vector weights = share * request.scale * loss->weights().head(A->rows());
    const Moments moments = measure_columns(*A, weights, request.columns, request.values, threads);
    Vector both(2 * moments.sums.size());
    both << moments.sums, moments.squares;
    return {both};
  }
  const Problem chunk =
      Problem::chunk(std::move(A), std::move(loss), std::move(offset), intercept, request.shifts);
  Vector x = Vector::Zero(chunk.cols());
  scatter(request.values, request.columns, x);
  if (request.kind == Kind::movement) {
    const Movement moved = measure_movement(
        chunk.loss(), Iterate::product(chunk, x, threads).array() + request.intercept);
    return {Vector::Constant(1, share * moved.slope),
            Vector{{moved.falling, moved.rising, moved.exploding}}};
  }

  if (request.kind == Kind::face) {
    LocalFaceRows rows(chunk, x, request.intercept, threads, share);
    return packed(rows.answer(unpacked(request.details)));
  }
  const Iterate point(chunk, x, request.intercept, threads);
  if (request.kind == Kind::ray) {
    Support support;
    ray_rows(chunk, request.members, static_cast<Recession>(request.first), point, threads)
        .add_to(support, request.details.at(0), threads);
    return {share * Vector{{support.sum.value(), support.size, support.rounding}}};
  }
  if (request.kind == Kind::loss_gap)
    return {Vector::Constant(1, share * point.loss_gap(chunk, request.step, request.scale))};
  if (request.kind == Kind::pass) {
    const Vector of_curvature =
        chunk.has_intercept() ? chunk.matrix().multiply_transposed(point.fit.curvature, threads)
                              : Vector::Zero(chunk.cols());
    return {share * PassSums{point.loss(), point.loss_gap(chunk, 0, 0), point.sums(chunk),
                             point.gradient(chunk, 0, threads), of_curvature}
                        .packed()};
  }

  // The Hessian's columns from `first` on, not centred: the means are known only after the sum.
  const Vector weights = point.fit.damped_curvature(chunk.loss(), request.scale);
  const MatrixPtr B = chunk.columns(request.members, threads);
  const auto hessian = make_hessian(chunk.loss(), false);
  hessian->set_columns(B);
  hessian->set_weights(weights, 0, threads);
  const Index size = B->cols(), first = request.first;
  const Dense block = hessian->block(all_indices(size), first, threads);
  Vector sums(1 + size + (size * (size + 1) - first * (first + 1)) / 2);
  sums.head(1 + size) << weights.sum(), B->multiply_transposed(weights, threads);
  double* entry = sums.data() + 1 + size;
  for (Index j = first; j < size; ++j) entry = std::copy_n(&block(0, j - first), j + 1, entry);
  return {share * sums};
}

}  // namespace southwell::detail
