#include "southwell/matrix/stacked.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include "southwell/matrix/block_products.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE MatrixPtr StackedMatrix::repeat(MatrixPtr A, Index outputs, bool intercepts) {
  std::vector<Origin> origins;
  for (Index k = 0; k < outputs; ++k) {
    for (Index j = 0; j < A->cols(); ++j) origins.push_back({k, j});
  }
  for (Index k = 0; intercepts && k < outputs; ++k) origins.push_back({k, ones});
  return std::make_shared<StackedMatrix>(std::move(A), outputs, std::move(origins));
}

SOUTHWELL_INLINE StackedMatrix::StackedMatrix(MatrixPtr A, Index outputs,
                                              std::vector<Origin> origins)
    : Matrix(A->rows() * outputs, std::ssize(origins)),
      A_(std::move(A)),
      origins_(std::move(origins)),
      height_(A_->rows()),
      ones_data_(Vector::Ones(height_)),
      ones_(ones_data_.data(), height_, 1, height_) {}

SOUTHWELL_INLINE Dense StackedMatrix::gram_folded(const Indices& columns, Index first,
                                                  const VectorView& weights,
                                                  Threads& threads) const {
  Indices sources;
  for (const Index j : columns) sources.push_back(source(j));
  const Index size = std::ssize(columns);
  Dense product =
      A_->cols() > 0 ? A_->gram(sources, first, weights, threads) : Dense(size, size - first);
  for (Index k = 0; k < size; ++k) {
    if (origins_[columns[k]].source != ones) continue;
    const bool are_few = has_fast_columns() && 2 * size < A_->cols();
    const Vector sums = are_few ? Vector() : A_->multiply_transposed(weights, threads);
    for (Index l = 0; l < size; ++l) {
      const Matrix& part = holder(columns[l]);
      const double sum = sums.size() > 0 && &part != &ones_ ? sums[sources[l]]
                                                            : part.dot(sources[l], weights.data());
      if (l >= first) product(k, l - first) = sum;
      if (k >= first) product(l, k - first) = sum;
    }
  }
  return product;
}

SOUTHWELL_INLINE double StackedMatrix::pass_cost() const {
  return (A_->pass_cost() + ones_.pass_cost()) * static_cast<double>(cols()) /
         static_cast<double>(A_->cols() + 1);
}

SOUTHWELL_INLINE Indices StackedMatrix::disjoint_columns() const {
  std::vector<bool> is_disjoint(A_->cols());
  for (const Index j : A_->disjoint_columns()) is_disjoint[j] = true;
  Indices found;
  for (Index j = 0; j < cols(); ++j) {
    if (origins_[j].source == ones || !is_disjoint[source(j)]) continue;
    is_disjoint[source(j)] = false;
    found.push_back(j);
  }
  return found;
}

SOUTHWELL_INLINE double StackedMatrix::dot(Index j, const double* v) const {
  return holder(j).dot(source(j), v + top(j));
}

SOUTHWELL_INLINE double StackedMatrix::weighted_dot(Index j, const double* weights,
                                                    const double* v) const {
  return weighted_dot_folded(j, weights + top(j), v + top(j));
}

SOUTHWELL_INLINE void StackedMatrix::add_column(Index j, double step, const double* weights,
                                                double* v) const {
  add_folded(j, step, weights ? weights + top(j) : nullptr, v + top(j));
}

SOUTHWELL_INLINE void StackedMatrix::read_column(Index j, Column& column) const {
  holder(j).read_column(source(j), column);
  for (Index& row : column.rows) row += top(j);
}

SOUTHWELL_INLINE Vector StackedMatrix::multiply(const VectorView& x, Threads& threads) const {
  Dense steps = Dense::Zero(A_->cols(), outputs());
  Vector out = Vector::Zero(rows());
  for (Index j = 0; j < cols(); ++j) {
    if (origins_[j].source == ones) {
      add_column(j, x[j], nullptr, out.data());
    } else {
      steps(source(j), output(j)) += x[j];
    }
  }
  // Fast columns skip the zeros of x.
  const double passes =
      static_cast<double>((steps.array() != 0).count()) / static_cast<double>(A_->cols());
  if (outputs() > 1 &&
      (!has_fast_columns() || !(passes * A_->pass_cost() < block_cost(*A_, outputs())))) {
    out += multiply_block(*A_, steps, false, threads).reshaped();
    return out;
  }
  for (Index k = 0; k < outputs(); ++k)
    out.segment(k * height_, height_) += A_->multiply(steps.col(k), threads);
  return out;
}

SOUTHWELL_INLINE Vector StackedMatrix::multiply_transposed(const VectorView& v,
                                                           Threads& threads) const {
  Vector out(cols());
  if (has_fast_columns() && pass_cost() < block_cost(*A_, outputs()) / 2) {
    for (Index j = 0; j < cols(); ++j) out[j] = dot(j, v.data());
    return out;
  }
  const Dense parts = multiply_block(*A_, Dense::Map(v.data(), height_, outputs()), true, threads);
  for (Index j = 0; j < cols(); ++j)
    out[j] = origins_[j].source == ones ? dot(j, v.data()) : parts(source(j), output(j));
  return out;
}

SOUTHWELL_INLINE void StackedMatrix::add_compensated(const VectorView& v, bool transposed,
                                                     CompensatedProduct& sums,
                                                     Threads& threads) const {
  std::vector<Indices> by_output(outputs());
  for (Index j = 0; j < cols(); ++j) by_output[output(j)].push_back(j);
  for (Index k = 0; k < outputs(); ++k) {
    CompensatedProduct rows(Vector::Zero(transposed || outputs() == 1 ? 0 : height_));
    for (const Matrix* part : {A_.get(), static_cast<const Matrix*>(&ones_)}) {
      const auto is_held = [&](Index j) { return &holder(j) == part; };
      if (std::ranges::none_of(by_output[k], is_held)) continue;
      CompensatedProduct own(Vector::Zero(part->cols()));
      if (transposed) part->add_compensated(v.segment(k * height_, height_), true, own, threads);
      for (const Index j : by_output[k]) {
        if (is_held(j)) transposed ? sums.add(j, own, source(j)) : own.add(source(j), v[j], 1);
      }
      if (!transposed)
        part->add_compensated(own.values, false, outputs() == 1 ? sums : rows, threads);
    }
    for (Index i = 0; i < rows.values.size(); ++i) sums.add(k * height_ + i, rows, i);
  }
}

SOUTHWELL_INLINE Moments StackedMatrix::moments(const VectorView& weights, const Vector& probe,
                                                Threads& threads) const {
  std::vector<Indices> by_output(outputs());
  Moments out{Vector(cols()), Vector(cols())};
  for (Index j = 0; j < cols(); ++j) {
    if (is_ones(j)) out.sums[j] = out.squares[j] = dot(j, weights.data());
    if (!is_ones(j)) by_output[output(j)].push_back(j);
  }
  for (Index k = 0; const Indices& own : by_output) {
    const MatrixPtr part = has_fast_columns() ? folded(own, threads) : A_;
    const Moments found = part->moments(weights.segment(k++ * height_, height_), threads);
    for (Index place = 0; place < std::ssize(own); ++place) {
      const Index from = has_fast_columns() ? place : source(own[place]);
      out.sums[own[place]] = found.sums[from];
      out.squares[own[place]] = found.squares[from];
    }
  }
  if (probe.size() > 0) out.products = multiply_transposed(probe, threads);
  return out;
}

SOUTHWELL_INLINE Dense StackedMatrix::gram(const Indices& columns, Index first,
                                           const VectorView& weights, Threads& threads) const {
  return gram_by_outputs(columns, first, threads, [&](Index k, Index l) {
    return k == l ? Vector(weights.segment(k * height_, height_)) : Vector();
  });
}

SOUTHWELL_INLINE Dense
StackedMatrix::gram_by_outputs(const Indices& columns, Index first, Threads& threads,
                               const std::function<Vector(Index, Index)>& between) const {
  const Index size = std::ssize(columns);
  std::vector<Indices> older(outputs()), newer(outputs());
  for (Index place = 0; place < size; ++place)
    (place < first ? older : newer)[output(columns[place])].push_back(place);
  Dense product = Dense::Zero(size, size - first);
  for (Index l = 0; l < outputs(); ++l) {
    for (Index k = 0; k < outputs() && !newer[l].empty(); ++k) {
      Indices places = older[k], listed;
      if (k < l) places.insert(places.end(), newer[k].begin(), newer[k].end());
      const Index split = std::ssize(places);
      const Vector weights = k == l || split > 0 ? between(k, l) : Vector();
      if (weights.size() == 0) continue;
      places.insert(places.end(), newer[l].begin(), newer[l].end());
      for (const Index place : places) listed.push_back(columns[place]);
      const Dense part = gram_folded(listed, split, weights, threads);
      for (Index c = split; c < std::ssize(places); ++c) {
        for (Index r = 0; r < (k == l ? c + 1 : split); ++r) {
          const auto [low, high] = std::minmax(places[r], places[c]);
          product(low, high - first) = part(r, c - split);
        }
      }
    }
  }
  return product;
}

SOUTHWELL_INLINE MatrixPtr StackedMatrix::select(const Indices& columns, const Vector& shifts,
                                                 Threads& threads) const {
  require(shifts.size() == 0, "the columns of a stacked matrix cannot be shifted");
  Indices sources, place(A_->cols(), ones);
  std::vector<Origin> origins;
  for (const Index j : columns) {
    const Index from = origins_[j].source;
    if (from != ones && place[from] == ones) {
      place[from] = std::ssize(sources);
      sources.push_back(from);
    }
    origins.push_back({output(j), from == ones ? ones : place[from]});
  }
  return std::make_shared<StackedMatrix>(A_->select(sources, {}, threads), outputs(),
                                         std::move(origins));
}

}  // namespace southwell::detail
