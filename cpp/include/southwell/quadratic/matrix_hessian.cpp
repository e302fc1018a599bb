#include "southwell/quadratic/matrix_hessian.hpp"

#include <utility>

#include "southwell/core/random.hpp"
#include "southwell/linalg/conjugate_gradients.hpp"
#include "southwell/linalg/gram_factor.hpp"
#include "southwell/linalg/whitening.hpp"
#include "southwell/matrix/dense.hpp"
#include "southwell/matrix/entries.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE MatrixHessian::MatrixHessian(const char* name, MatrixPtr P, Threads& threads,
                                              bool may_be_indefinite)
    : name_(name), P_(std::move(P)) {
  require(P_ && P_->rows() > 0, name, " is empty; it needs at least one row and one column");
  require(P_->rows() == P_->cols(), name, " is ", P_->rows(), " x ", P_->cols(),
          "; it must be square");
  if (!P_->has_fast_columns()) P_ = P_->select(all_indices(size()), {}, threads);
  diagonal_.setZero(size());
  Column column;
  for (Index j = 0; j < size(); ++j) diagonal_[j] = entry(j, j, column);
  column_sizes_ = term_sizes(*P_, Vector::Ones(size()), threads);
  require_finite(name, *P_, column_sizes_);
  // An indefinite matrix is often a sum that cancels, so it gets ten times the room.
  require_symmetric(may_be_indefinite ? Vector(10 * column_sizes_) : diagonal_.cwiseAbs(), threads);
}

SOUTHWELL_INLINE bool MatrixHessian::is_diagonal(Threads& threads) const {
  // The sizes alone would miss entries far below the diagonal's.
  bool diagonal = column_sizes_ == diagonal_.cwiseAbs();
  if (diagonal) for_nonzeros(*P_, threads, [&](Index i, Index j, double) { diagonal &= i == j; });
  return diagonal;
}

SOUTHWELL_INLINE void MatrixHessian::require_semidefinite(Threads& threads) const {
  constexpr Index largest_factored = 2000;  // a dense factor of 32 MB
  require_diagonal_signs();
  const Indices curved = nonzero_places(diagonal_);
  if ((column_sizes_.array() <= 2 * (1 + 8 * epsilon) * diagonal_.array()).all()) return;
  const Index count = std::ssize(curved);
  if (count <= largest_factored) {
    const Gram sparse = Gram::of_entries(*P_, curved, [] { return Dense(); }, threads);
    const auto raised = [](Index, double value) { return (1 + leeway) * value; };
    if (sparse.is_sparse() && GramFactor().compute(sparse, raised, threads)) return;
  }
  require_convex(count > largest_factored
                     ? passes_probe(threads)
                     : Whitening(*view(block(curved, 0, threads)), leeway, threads).rank() ==
                           count);
}

SOUTHWELL_INLINE void MatrixHessian::require_diagonal_signs() const {
  for (Index j = 0; j < size(); ++j) {
    require(diagonal_[j] > 0 || column_sizes_[j] == 0, name_, "[", j, ", ", j, "] is ",
            diagonal_[j], " in a row that is not zero, so ", name_,
            " is not positive semidefinite");
  }
}

SOUTHWELL_INLINE void MatrixHessian::require_convex(bool holds) const {
  require(holds, name_, " is not positive semidefinite, so the problem is not convex. If that ",
          "comes from rounding, add a small multiple of the identity: for float32, 1e-5 times "
          "the diagonal");
}

SOUTHWELL_INLINE void MatrixHessian::add(Index j, double step, Vector& image) const {
  P_->add_column(j, step, nullptr, image.data());
}

SOUTHWELL_INLINE double MatrixHessian::sweep_cost(const Indices& listed) const {
  return P_->pass_cost() * static_cast<double>(listed.size()) / static_cast<double>(size());
}

SOUTHWELL_INLINE Dense MatrixHessian::block(const Indices& listed, Index first,
                                            Threads& threads) const {
  Dense picked(std::ssize(listed), std::ssize(listed) - first);
  Vector column = Vector::Zero(size());
  for (Index k = first; k < picked.rows(); ++k) {
    add(listed[k], 1, column);
    picked.col(k - first) = gather(column, listed);
    add(listed[k], -1, column);
    threads.spend(static_cast<double>(picked.rows() + P_->stored(listed[k])));
  }
  return picked;
}

SOUTHWELL_INLINE Gram MatrixHessian::sparse_block(const Indices& listed, double most_products,
                                                  Threads& threads) const {
  if (sweep_cost(listed) > cost::visit * most_products) return {};
  return Gram::of_entries(*P_, listed, [] { return Dense(); }, threads);
}

SOUTHWELL_INLINE double MatrixHessian::entry(Index i, Index j, Column& column) const {
  P_->read_column(j, column);
  const auto place = std::lower_bound(column.rows.begin(), column.rows.end(), i);
  return place != column.rows.end() && *place == i ? column.values[place - column.rows.begin()] : 0;
}

SOUTHWELL_INLINE Vector MatrixHessian::probe(const Vector& scales) const {
  Random random(0);
  Vector v(size());
  for (Index j = 0; j < size(); ++j)
    v[j] = (2 * random.uniform() - 1) / (scales[j] > 0 ? std::sqrt(scales[j]) : 1);
  return v;
}

SOUTHWELL_INLINE void MatrixHessian::require_symmetric(const Vector& scales,
                                                       Threads& threads) const {
  const Vector v = probe(scales);
  const Vector difference = P_->multiply(v, threads) - P_->multiply_transposed(v, threads);
  Column column, other;
  for (Index j = 0; j < size(); ++j) {
    const double unit = most_asymmetry * std::sqrt(scales[j]);
    if (std::abs(difference[j]) <= unit) continue;
    P_->read_column(j, column);
    for (Index k = 0; k < std::ssize(column.rows); ++k) {
      const Index i = column.rows[k];
      const double mirror = entry(j, i, other);
      const double apart = std::abs(column.values[k] - mirror);
      // The words hold for the transpose too, which is how data stored by rows arrive.
      const auto [low, high] = std::minmax(i, j);
      require(apart <= unit * std::sqrt(scales[i]), name_, " is not symmetric: ", name_, "[", low,
              ", ", high, "] and ", name_, "[", high, ", ", low, "] differ by ", apart,
              ". Pass both triangles");
    }
    threads.spend(P_->pass_cost());
  }
}

SOUTHWELL_INLINE bool MatrixHessian::passes_probe(Threads& threads) const {
  constexpr Index steps = 30;       // few beside the sweeps of a solve
  constexpr double solved = 1e-20;  // further directions would be rounding
  const Vector scale = (diagonal_.array() > 0).select(diagonal_.cwiseInverse(), 0.0);
  bool is_convex = true;
  const auto step = [&](const Vector& direction, double norm, Vector& residual) {
    if (!(norm > solved)) return false;
    const Vector product =
        P_->multiply_transposed(direction, threads) + leeway * diagonal_.cwiseProduct(direction);
    const double curvature = direction.dot(product);
    residual -= norm / curvature * product;
    is_convex = curvature > 0;
    return is_convex;
  };
  conjugate_gradients(diagonal_.cwiseProduct(probe(diagonal_)), steps,
                      diagonal_preconditioner(scale), step);
  return is_convex;
}

}  // namespace southwell::detail
