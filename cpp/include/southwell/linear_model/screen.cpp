#include "southwell/linear_model/screen.hpp"

#include <vector>

#include "southwell/linalg/cholesky.hpp"
#include "southwell/matrix/block_products.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Indices places_near(const Problem& problem, const Vector& x, const Vector& sizes,
                                     double share) {
  const PerCoordinate& l1 = problem.penalty().l1;
  if (problem.groups().empty()) return places_beyond(x, sizes, l1, share);
  Indices places;
  for (const Index j : problem.groups().lone()) {
    if (x[j] != 0 || !(sizes[j] <= share * l1[j])) places.push_back(j);
  }
  for (Group group : problem.groups()) {
    group.weight *= share;
    if (!group.is_plainly_at_rest(x, sizes, 0))
      places.insert(places.end(), group.members.begin(), group.members.end());
  }
  return places;
}

SOUTHWELL_INLINE Vector Screen::products(const Problem& problem, const Vector& x, const Vector& u,
                                         Threads& threads) {
  const Matrix& A = problem.matrix();
  const auto& at_zero = problem.at_zero();
  if (count_ == 0 && at_zero) {
    remember(at_zero);
    if (agree(problem.loss(), u, at_zero->vector)) return at_zero->products;
  }
  // Storage that prices its Gram matrix whole reads a few columns no quicker than all.
  const bool suits = A.has_fast_columns() && A.gram_cost() == infinity &&
                     problem.linear().is_uniform() && A.cols() >= least_cols &&
                     A.pass_cost() >= least_column_cost * static_cast<double>(A.cols());
  if (!suits) return A.multiply_transposed(u, threads);
  if (auto found = count_ > 0 ? screened(problem, x, u, threads) : std::nullopt)
    return std::move(*found);
  work_ += A.pass_cost();
  return remember(std::make_shared<Product>(Product{u, A.multiply_transposed(u, threads)}));
}

SOUTHWELL_INLINE void Screen::share_pass(const Matrix& A, std::span<Screen* const> screens,
                                         Threads& threads) {
  constexpr double eagerness = 0.3;  // stale passes cost more with every alpha
  std::vector<Screen*> waiting;
  double work = 0;
  for (Screen* screen : screens) {
    work += screen->work_;
    if (screen->last_.size() > 0) waiting.push_back(screen);
  }
  const Index count = std::ssize(waiting);
  if (count < 2 || work < eagerness * block_cost(A, count)) return;
  Dense slopes(A.rows(), count);
  for (Index k = 0; k < count; ++k) slopes.col(k) = waiting[k]->last_;
  const Dense products = multiply_block(A, slopes, true, threads);
  for (Index k = 0; k < count; ++k)
    waiting[k]->remember(std::make_shared<Product>(Product{slopes.col(k), products.col(k)}));
  for (Screen* screen : screens) screen->work_ = 0;
}

SOUTHWELL_INLINE bool Screen::agree(const Loss& loss, const Vector& u, const Vector& v) {
  const double mean = u.lpNorm<1>() / loss.total_weight();
  return ((u - v).cwiseAbs() - 4 * epsilon * (u.cwiseAbs() + mean * loss.weights()))
             .maxCoeff<Eigen::PropagateNaN>() <= 0;
}

SOUTHWELL_INLINE std::optional<Vector> Screen::screened(const Problem& problem, const Vector& x,
                                                        const Vector& u, Threads& threads) {
  const Matrix& A = problem.matrix();
  const Index known = std::min(count_, depth);
  const Vector inverse =
      problem.loss().weights().cwiseMax(std::numeric_limits<double>::min()).cwiseInverse();
  const auto inner = [&](const Vector& a, const Vector& b) {
    return kernels::dot(a.data(), inverse.data(), b.data(), a.size());
  };
  Dense normal(known, known);
  Vector shares(known), rest = u;
  for (Index k = 0; k < known; ++k) {
    shares[k] = inner(passes_[k]->vector, u);
    for (Index l = 0; l <= k; ++l)
      normal(k, l) = normal(l, k) = inner(passes_[k]->vector, passes_[l]->vector);
    normal(k, k) *= 1 + ridge;
  }
  Cholesky factor;
  if (!factor.append(normal, threads)) return std::nullopt;
  factor.solve(shares);
  double size = 0;
  for (Index k = 0; k < known; ++k) {
    rest -= shares[k] * passes_[k]->vector;
    size += std::abs(shares[k]) * std::sqrt(normal(k, k));
  }
  const double margin = std::sqrt(inner(rest, rest)) + rounding * size;
  if (!(margin <= most_rest * std::sqrt(inner(u, u)))) return std::nullopt;

  const auto term = [&](Index k) {
    return (k < known ? shares[k] : 0) * passes_[k % known]->products;
  };
  Vector bounds = (term(0) + term(1) + term(2)).cwiseAbs() + margin * problem.norms();
  if (problem.has_shifts()) bounds = (problem.shifts().array() == 0).select(bounds, infinity);
  const Indices suspects = places_near(problem, x, bounds, near_share);
  if (static_cast<double>(suspects.size()) > most_suspects * static_cast<double>(A.cols()))
    return std::nullopt;
  const MatrixPtr B = A.select(suspects, {}, threads);
  if (B->pass_cost() > most_suspects * A.pass_cost()) return std::nullopt;
  scatter(B->multiply_transposed(u, threads), suspects, bounds);
  last_ = u;
  work_ += B->pass_cost();
  return bounds;
}

}  // namespace southwell::detail
