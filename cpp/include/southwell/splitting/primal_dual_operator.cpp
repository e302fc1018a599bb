#include "southwell/splitting/primal_dual_operator.hpp"

#include "southwell/linalg/power_method.hpp"
#include "southwell/matrix/entries.hpp"
#include "southwell/matrix/transpose.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE DiagonalSteps DiagonalSteps::scaled(const MatrixStack& A, const Vector& units,
                                                     const Vector& balance, Threads& threads) {
  Vector columns = Vector::Zero(A.cols()), rows = Vector::Zero(A.rows());
  for (Index k = 0; k < A.parts(); ++k) {
    auto sums = A.rows_of(k, rows);
    for_entries(A[k], threads, [&](Index i, Index j, double value) {
      columns[j] += balance[k] * std::abs(value) / units[j];
      sums[i] += std::abs(value) * units[j] / balance[k];
    });
    sums = reciprocals(sums, 1 / balance[k]);
  }
  return {reciprocals(std::move(columns), 1), std::move(rows)};
}

SOUTHWELL_INLINE double DiagonalSteps::primal_norm(const Vector& x) const {
  return std::sqrt((x.array().square() / primal.array()).sum());
}

SOUTHWELL_INLINE double DiagonalSteps::dual_norm(const Vector& s) const {
  return std::sqrt((s.array().square() / dual.array()).sum());
}

SOUTHWELL_INLINE double DiagonalSteps::headroom(const MatrixStack& A, Threads& threads) const {
  Random random(0);
  const Vector scales = primal.cwiseSqrt();
  const auto multiply = [&](const Vector& v) -> Vector {
    const Vector image = dual.cwiseProduct(A.multiply(scales.cwiseProduct(v), threads));
    return scales.cwiseProduct(A.multiply_transposed(image, threads));
  };
  const double squared_norm = power_method(power_method_start(A.cols(), random), 11, 100, multiply);
  return squared_norm > 0 ? std::max(0.95 / std::sqrt(squared_norm), 0.99) : 1;
}

SOUTHWELL_INLINE Vector DiagonalSteps::reciprocals(Vector sums, double fallback) {
  const double usual = sums.sum() > 0 ? sums.mean() : fallback;
  for (double& sum : sums) sum = 1 / (sum > 1e-100 * usual ? sum : usual);
  return sums;
}

SOUTHWELL_INLINE void PrimalDualOperator::add_term(MatrixPtr A, std::shared_ptr<const DualProx> f) {
  A_.push_back(std::move(A));
  functions_.push_back(std::move(f));
}

SOUTHWELL_INLINE SaddlePoint PrimalDualOperator::point(Vector x, Vector s) const {
  Vector gradient = A_.multiply_transposed(s, threads_);
  for (Index j = 0; j < gradient.size(); ++j) gradient[j] += linear_[j];
  return {std::move(x), std::move(s), std::move(gradient)};
}

SOUTHWELL_INLINE Vector PrimalDualOperator::primal_prox(const SaddlePoint& z,
                                                        const Vector& primal_steps) const {
  Vector x(z.x.size());
  for (Index j = 0; j < x.size(); ++j)
    x[j] = penalty_[j].minimiser(z.x[j], z.gradient[j], 1 / primal_steps[j]);
  return x;
}

SOUTHWELL_INLINE Vector PrimalDualOperator::dual_prox(const Vector& s, const Vector& image,
                                                      const Vector& dual_steps) const {
  Vector next = s + dual_steps.cwiseProduct(image);
  for (Index k = 0; k < A_.parts(); ++k)
    functions_[k]->dual_prox(0, A_[k].rows(), &dual_steps[A_.top(k)], &next[A_.top(k)]);
  threads_.spend(cost::visit * static_cast<double>(s.size() + A_.cols()));
  return next;
}

SOUTHWELL_INLINE SaddlePoint PrimalDualOperator::operator()(const SaddlePoint& z) const {
  Vector x = primal_prox(z, steps.primal);
  Vector s = dual_prox(z.s, A_.multiply(2 * x - z.x, threads_), steps.dual);
  return point(std::move(x), std::move(s));
}

SOUTHWELL_INLINE void PrimalDualOperator::update(const Indices& listed, double step,
                                                 SaddlePoint& z) {
  if (rows_.empty()) {
    for (Index k = 0; k < A_.parts(); ++k) rows_.push_back(transposed_copy(A_[k], threads_));
  }
  plain_ = penalty_.is_uniform() && penalty_[0].is_plain() && penalty_.l1[0] == 0;
  reflected_.resize(A_.cols());
  proposal_.resize(A_.rows());
  reflect(z);
  for (const Index block : listed) {
    if (bundles_ > 0) {
      update_bundle(block, step, z);
    } else if (block < A_.cols()) {
      move_primal(block, step, z);
      reflect(block, z);
    } else {
      update_row(block - A_.cols(), step, z);
    }
  }
}

SOUTHWELL_INLINE Vector PrimalDualOperator::couplings() const {
  Vector sums = Vector::Zero(blocks());
  for (Index k = 0; k < A_.parts(); ++k) {
    for_entries(A_[k], threads_, [&](Index i, Index j, double value) {
      const double share = steps.dual[A_.top(k) + i] * value * value * steps.primal[j];
      sums[bundles_ > 0 ? j % bundles_ : j] += share;
      if (bundles_ == 0) sums[A_.cols() + A_.top(k) + i] += share;
    });
  }
  return sums.cwiseSqrt();
}

SOUTHWELL_INLINE void PrimalDualOperator::reflect(Index j, const SaddlePoint& z) {
  reflected_[j] =
      plain_ ? z.x[j] - 2 * steps.primal[j] * z.gradient[j]
             : 2 * penalty_[j].minimiser(z.x[j], z.gradient[j], 1 / steps.primal[j]) - z.x[j];
}

SOUTHWELL_INLINE void PrimalDualOperator::reflect(const SaddlePoint& z) {
  if (plain_) {
    reflected_ = z.x - 2 * steps.primal.cwiseProduct(z.gradient);
    return;
  }
  for (Index j = 0; j < A_.cols(); ++j) reflect(j, z);
}

SOUTHWELL_INLINE bool PrimalDualOperator::move_dual(Index part, Index first, Index end, double step,
                                                    SaddlePoint& z) {
  const Index top = A_.top(part);
  const Matrix& rows = *rows_[part];
  if (first == end) return false;
  for (Index i = first; i < end; ++i)
    proposal_[top + i] = z.s[top + i] + steps.dual[top + i] * rows.dot(i, reflected_.data());
  functions_[part]->dual_prox(first, end - first, &steps.dual[top + first],
                              &proposal_[top + first]);
  bool moved = false;
  for (Index i = first; i < end; ++i) {
    const double change = step * (proposal_[top + i] - z.s[top + i]);
    threads_.spend(cost::visit + 2 * cost::sparse * static_cast<double>(rows.stored(i)));
    if (change == 0) continue;
    z.s[top + i] = step == 1 ? proposal_[top + i] : z.s[top + i] + change;
    rows.add_column(i, change, nullptr, z.gradient.data());
    moved = true;
  }
  return moved;
}

SOUTHWELL_INLINE void PrimalDualOperator::update_row(Index row, double step, SaddlePoint& z) {
  Index part = 0;
  while (row >= A_.top(part + 1)) ++part;
  const Index i = row - A_.top(part);
  if (!move_dual(part, i, i + 1, step, z)) return;
  if (2 * rows_[part]->stored(i) > A_.cols()) return reflect(z);
  rows_[part]->read_column(i, line_);
  for (const Index j : line_.rows) reflect(j, z);
}

SOUTHWELL_INLINE void PrimalDualOperator::update_bundle(Index block, double step, SaddlePoint& z) {
  for (Index j = block; j < A_.cols(); j += bundles_) move_primal(j, step, z);
  for (Index k = 0; k < A_.parts(); ++k) {
    const Index rows = A_[k].rows();
    move_dual(k, rows * block / bundles_, rows * (block + 1) / bundles_, step, z);
  }
  reflect(z);
}

}  // namespace southwell::detail
