#include "southwell/linalg/column_basis.hpp"

#include <algorithm>
#include <cstdint>
#include <iterator>
#include <map>
#include <utility>
#include <vector>

namespace southwell::detail {

SOUTHWELL_INLINE ColumnBasis::ColumnBasis(Gram plain, Index terms, const Measure& measure,
                                          Threads& threads, double most_combinations)
    : plain_(std::move(plain)),
      order_(plain_.order()),
      norms_(plain_.diagonal().cwiseSqrt()),
      // An entry is off by the error of its sums, and the Frobenius norm bounds the spectral one.
      gram_error_(2 * std::sqrt(plain_.factor_entries()) * sum_error(terms + plain_.size() + 16)),
      most_growth_(std::min(1e6, 0.05 / gram_error_)),
      threads_(threads) {
  // Each round gains three digits or more. Where the singular values fall evenly to 0 many start
  // afresh, which only a small basis can afford.
  const Index most_rounds = plain_.size() <= 300 ? 100 : 20;
  // The combinations fill a sparse factor, which then has none of the speed of a dense one.
  constexpr double most_sparse_work = 2e9;
  constexpr double most_entries = 1e8;  // of the combinations, which take 1.6 GB then
  is_too_large_ = !plain_.is_known();
  restart();
  for (Index round = 0; round < most_rounds && !is_too_large_ && norms_.allFinite(); ++round) {
    combined_ = T_.size() > 0 ? measure(T_) : BasisGram();
    if (!combined_.columns.allFinite()) break;
    if (!drop_dependent()) {
      restart();
    } else if (!sort_pending()) {
      break;
    } else if (pending_.empty()) {
      if (bound_eigenvalues()) break;
      most_growth_ /= 100;
      restart();
    } else {
      const auto count = static_cast<double>(pending_.size()),
                 size = static_cast<double>(plain_.size());
      is_too_large_ = count > most_combinations ||
                      count * (static_cast<double>(terms) + size) > most_entries ||
                      (plain_.is_sparse() && square(count) * size > most_sparse_work);
      if (is_too_large_ || !orthogonalise_pending()) break;
    }
  }
  plain_ = {};
}

SOUTHWELL_INLINE ColumnBasis ColumnBasis::of(const MatrixPtr& B, const Vector& weights,
                                             Threads& threads, const Vector& shifts) {
  const auto dense = [&] { return B->gram(all_indices(B->cols()), 0, weights, threads); };
  const auto measure = [&](const Combinations& T) {
    const CombinedColumns C(B, T, threads);
    BasisGram out{C.gram([&](const Vector& v) -> Vector { return weights.cwiseProduct(v); }),
                  Vector(T.size())};
    for (Index m = 0; m < T.size(); ++m) {
      const double shifted =
          shifts.size() > 0 ? shifts.cwiseProduct(T.weights.col(m)).lpNorm<1>() : 0;
      out.noise[m] =
          BasisGram::noise_of(out.columns(T.places[m], m),
                              (C.sizes.col(m).array() + shifted).square().matrix().dot(weights));
    }
    return out;
  };
  return {Gram::of_columns(*B, weights, dense, threads), B->rows(), measure, threads};
}

SOUTHWELL_INLINE Indices ColumnBasis::nearly_dependent() const {
  Indices near_ones = T_.places;
  std::erase_if(near_ones, [&](Index j) { return std::ranges::count(dependent_, j) > 0; });
  return near_ones;
}

SOUTHWELL_INLINE Vector ColumnBasis::combination(Index j) const {
  return T_.expand(Vector::Unit(std::ssize(order_), j));
}

SOUTHWELL_INLINE Vector ColumnBasis::solve(const Vector& r) const {
  Vector scaled = gather(r, independent_).cwiseProduct(units_), y = Vector::Zero(r.size());
  factor_.solve(scaled);
  scatter(scaled.cwiseProduct(units_), independent_, y);
  return y;
}

SOUTHWELL_INLINE double ColumnBasis::inverse_norm(const Vector& sizes) const {
  return gather(sizes, independent_).cwiseProduct(units_).stableNorm() /
         std::sqrt(least_eigenvalue_);
}

SOUTHWELL_INLINE Vector ColumnBasis::extents() const {
  Vector y = Vector::Zero(std::ssize(order_));
  scatter(units_ / std::sqrt(least_eigenvalue_), independent_, y);
  return y;
}

SOUTHWELL_INLINE Vector ColumnBasis::orthonormal(Index k) const {
  Vector scaled = Vector::Unit(units_.size(), k), y = Vector::Zero(std::ssize(order_));
  factor_.backward(scaled);
  scatter(scaled.cwiseProduct(units_), independent_, y);
  return y;
}

SOUTHWELL_INLINE void ColumnBasis::restart() {
  T_ = {{}, Dense(std::ssize(order_), 0)};
  independent_.clear();
  dependent_.clear();
  pending_ = order_;
  slots_.assign(order_.size(), none);
}

SOUTHWELL_INLINE bool ColumnBasis::drop_dependent() {
  const Vector& noise = combined_.noise;
  constexpr double small_part = data_rounding / column_rounding;
  std::map<Index, std::pair<double, Index>> exchanges;  // by the column that leaves
  Indices rest;
  for (const Index j : pending_) {
    const Index m = slots_[j];
    const bool vanishes = m != none && noise[m] >= 1;
    (vanishes ? dependent_ : rest).push_back(j);
    if (!vanishes) continue;
    const Vector parts = T_.weights.col(m).cwiseAbs().cwiseProduct(norms_);
    Index largest = 0;
    const double growth = parts.maxCoeff(&largest) / parts[j];
    if (small_part * growth > noise[m])
      exchanges[largest] = std::max(exchanges[largest], {growth, j});
  }
  pending_ = std::move(rest);
  if (exchanges.empty()) return true;
  enum Place : std::uint8_t { first, middle, last };
  std::vector<Place> places(order_.size(), middle);
  for (const Index j : independent_) places[j] = first;
  for (const auto& [leaves, best] : exchanges) places[best.second] = first, places[leaves] = last;
  Indices order;
  for (const Place place : {first, middle, last})
    std::ranges::copy_if(order_, std::back_inserter(order),
                         [&](Index j) { return places[j] == place; });
  order_ = std::move(order);
  return false;
}

SOUTHWELL_INLINE bool ColumnBasis::sort_pending() {
  Indices listed = independent_, rest;
  for (const Index j : pending_) {
    const bool is_empty = !(squared_norm(j) > 0);
    if (is_empty && slots_[j] != none) return false;
    (is_empty ? rest : listed).push_back(j);
  }
  if (!factor(listed)) return false;
  const Vector growth = inverse_growth();
  for (Index k = std::ssize(independent_); k < std::ssize(listed); ++k) {
    const Index j = listed[k], m = slots_[j];
    // A residual is told from rounding only once the span has little part in it.
    const double least_pivot = m != none ? std::min(2 * combined_.noise[m], 0.9) : 0;
    const bool is_clear = growth[k] <= most_growth_ && factor_.pivot(k) >= least_pivot;
    (is_clear ? independent_ : rest).push_back(j);
  }
  pending_ = std::move(rest);
  return true;
}

SOUTHWELL_INLINE bool ColumnBasis::orthogonalise_pending() {
  if (!factor(independent_)) return false;
  Combinations next = T_;
  Indices slots = slots_;
  for (const Index j : pending_) {
    if (slots[j] != none) continue;
    slots[j] = next.size();
    next.places.push_back(j);
  }
  next.weights.conservativeResize(Eigen::NoChange, next.size());
  for (const Index j : pending_) {
    Vector column = Vector::Zero(plain_.size());
    for_column(j, [&](Index i, double value) { column[i] = value; });
    Vector y = -solve(column);
    y[j] = 1;
    next.weights.col(slots[j]) = T_.expand(y);
    threads_.spend(2 * plain_.factor_entries());
  }
  T_ = std::move(next);
  slots_ = std::move(slots);
  return true;
}

SOUTHWELL_INLINE bool ColumnBasis::factor_shifted(const Indices& listed, double shift,
                                                  GramFactor& factor) const {
  Indices places(plain_.size(), none);
  for (Index k = 0; const Index j : listed) places[j] = k++;
  const auto for_scaled = [&](Index k, auto visit) {
    for_column(listed[k], [&](Index row, double value) {
      const Index i = places[row];
      if (i != none) visit(i, i == k ? 1 + shift : units_[i] * value * units_[k]);
    });
  };
  return factor.compute(std::ssize(listed), plain_.is_sparse(), for_scaled, threads_);
}

SOUTHWELL_INLINE bool ColumnBasis::factor(const Indices& listed) {
  const bool is_plain = std::ranges::all_of(listed, [&](Index j) { return slots_[j] == none; });
  if (is_plain && !listed.empty() && listed == factored_) return true;
  factored_.clear();
  units_.resize(std::ssize(listed));
  for (Index k = 0; const Index j : listed) units_[k++] = 1 / std::sqrt(squared_norm(j));
  double shift = 16 * epsilon;
  while (!factor_shifted(listed, shift, factor_)) {
    shift *= 100;
    if (shift > 1e-3) return false;
  }
  if (is_plain) factored_ = listed;
  return true;
}

SOUTHWELL_INLINE Vector ColumnBasis::probe() {
  Vector v(factor_.size());
  for (double& entry : v) entry = std::sqrt(12.0) * (random_.uniform() - 0.5);
  return v;
}

SOUTHWELL_INLINE Vector ColumnBasis::inverse_growth() {
  constexpr int probes = 3;
  Vector sum = Vector::Zero(factor_.size());
  for (int count = 0; count < probes; ++count) {
    Vector v = probe();
    factor_.forward(v);
    sum += v.cwiseAbs2() / probes;
  }
  return sum;
}

SOUTHWELL_INLINE bool ColumnBasis::bound_eigenvalues() {
  Vector v = probe();
  for (int count = 0; count < 6; ++count) {
    v.normalize();
    factor_.solve(v);
  }
  double guess = 0.25 / std::max(v.norm(), 1.0);
  GramFactor trial;
  while (guess > 2 * gram_error_ && !factor_shifted(independent_, -guess, trial)) guess /= 30;
  if (guess > 2 * gram_error_) least_eigenvalue_ = guess - gram_error_;
  return is_found();
}

}  // namespace southwell::detail
