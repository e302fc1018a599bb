#pragma once

#include <Eigen/SparseCore>
#include <cstdint>
#include <memory>
#include <utility>

#include "southwell/matrix/matrix.hpp"
#include "southwell/matrix/sparse_gram.hpp"

namespace southwell::detail {

/// Throws unless compressed storage with `lines` lines of `length` places and `capacity` entries is
/// safe to read. Returns whether it is also canonical: indices rise strictly within each line.
template <class Int>
bool check_compressed(const char* name, const Int* starts, const Int* indices, Index lines,
                      Index length, Index capacity) {
  require(starts[0] == 0, name, " is corrupt: indptr[0] is ", starts[0], ", not 0");
  Int drops = static_cast<Int>(starts[lines] > capacity);
  for (Index j = 0; j < lines; ++j) drops |= static_cast<Int>(starts[j] > starts[j + 1]);
  for (Index j = 0; drops != 0 && j < lines; ++j) {
    require(starts[j] <= starts[j + 1] && starts[j + 1] <= capacity, name, " is corrupt: indptr[",
            j + 1, "] is ", starts[j + 1], ", outside ", starts[j], " to ", capacity);
  }
  const Index size = starts[lines];
  if (size == 0) return true;
  // Flat loops vectorise; the indices are canonical if they only ever fall where a line starts.
  Int least = indices[0], most = indices[0], falls = 0;
  for (Index k = 1; k < size; ++k) {
    least = std::min(least, indices[k]);
    most = std::max(most, indices[k]);
    falls += static_cast<Int>(indices[k] <= indices[k - 1]);
  }
  for (Index k = 0; (least < 0 || most >= length) && k < size; ++k) {
    require(0 <= indices[k] && indices[k] < length, name, " is corrupt: indices[", k, "] is ",
            indices[k], ", outside 0 to ", length - 1);
  }
  for (Index j = 1; j < lines; ++j) {
    const Index k = std::min<Index>(starts[j], size - 1);
    const bool opens_line = k > 0 && starts[j] < starts[j + 1];
    falls -= static_cast<Int>(opens_line & (indices[k] <= indices[std::max(k, Index{1}) - 1]));
  }
  return falls == 0;
}

#ifdef SOUTHWELL_COMPILED
extern template bool check_compressed(const char*, const std::int32_t*, const std::int32_t*, Index,
                                      Index, Index);
extern template bool check_compressed(const char*, const std::int64_t*, const std::int64_t*, Index,
                                      Index, Index);
#endif

/// Throws unless an Eigen sparse matrix or map is compressed, safe to read and canonical.
template <class Sparse>
void require_canonical(const char* name, const Sparse& A) {
  require(A.isCompressed(), name, " is not compressed; call makeCompressed()");
  Index capacity = A.nonZeros();
  // A matrix, unlike a map, derives that count from the very pointers in doubt.
  if constexpr (requires { A.data().size(); }) capacity = A.data().size();
  require(check_compressed(name, A.outerIndexPtr(), A.innerIndexPtr(), A.outerSize(), A.innerSize(),
                           capacity),
          name, " has unsorted or repeated indices; build it with setFromTriplets()");
}

/// Each entry is written, and each column is read for every block before it and spread once.
inline double sparse_gram_entry_cost(Index entries, Index cols) {
  const double size = std::max(static_cast<double>(cols), 1.0);
  return 8 + static_cast<double>(entries) / size * (0.2 + 6 * cost::sparse / size);
}

/// A view of canonical compressed sparse columns.
template <class Scalar, class Int>
class SparseMatrix final : public Matrix {
 public:
  /// Column j is entries starts[j] to ends[j] - 1. `owner`, if given, keeps the arrays alive.
  SparseMatrix(const Scalar* values, const Int* indices, const Int* starts, const Int* ends,
               Index rows, Index cols, std::shared_ptr<const void> owner = {})
      : Matrix(rows, cols),
        values_(values),
        indices_(indices),
        starts_(starts),
        ends_(ends),
        owner_(std::move(owner)) {
    for (Index j = 0; j < cols; ++j) {
      entries_ += ends[j] - starts[j];
      empty_ += static_cast<Index>(ends[j] == starts[j]);
    }
    if (4 * empty_ < cols) return;
    filled_.resize(cols - empty_ + 1);
    for (Index j = 0, count = 0; j < cols; ++j) {
      filled_[count] = j;
      count += static_cast<Index>(ends[j] > starts[j]);
    }
  }

  Index stored(Index j) const override { return ends_[j] - starts_[j]; }
  Index empty_columns() const override { return empty_; }
  double pass_cost() const override {
    return cost::sparse * static_cast<double>(entries_) +
           cost::visit * static_cast<double>(visited()) + 2 * static_cast<double>(cols());
  }
  double gram_entry_cost() const override { return sparse_gram_entry_cost(entries_, cols()); }

  void prefetch(Index j) const override { line(j).prefetch(); }

  [[gnu::flatten]] double dot(Index j, const double* v) const override { return line(j).dot(v); }

  [[gnu::flatten]] double weighted_dot(Index j, const double* weights,
                                       const double* v) const override {
    return line(j).dot(v, weights);
  }

  [[gnu::flatten]] void add_column(Index j, double step, const double* weights,
                                   double* v) const override {
    if (weights) return line(j).add(step, v, weights);
    line(j).add(step, v);
  }

  void read_column(Index j, Column& column) const override {
    column.rows.assign(indices_ + starts_[j], indices_ + ends_[j]);
    column.values.assign(values_ + starts_[j], values_ + ends_[j]);
  }

  Vector multiply_transposed(const VectorView& v, Threads& threads) const override {
    Vector out = blank();
    for_columns(threads,
                [this, to = out.data(), at = v.data()](Index j) { to[j] = line<true>(j).dot(at); });
    return out;
  }

  using Matrix::moments;
  Moments moments(const VectorView& weights, const Vector& probe, Threads& threads) const override {
    Moments out{blank(), blank(), blank()};
    const auto measure = [&](auto weight, auto probed) {
      for_columns(threads, [&](Index j) { out.set(j, line<true>(j).moments(weight, probed)); });
    };
    if (probe.size() == 0) {
      measure(weights.data(), 0.0);
    } else if (weights.minCoeff() == weights.maxCoeff()) {
      measure(weights[0], probe.data());
    } else {
      measure(weights.data(), probe.data());
    }
    return out;
  }

  Dense gram(const Indices& columns, Index first, const VectorView& weights,
             Threads& threads) const override {
    std::vector<kernels::SparseLine<Scalar, Int>> lines;
    lines.reserve(columns.size());
    for (const Index j : columns) lines.push_back(line(j));
    return kernels::sparse_gram(lines, first, weights, threads);
  }

  MatrixPtr select(const Indices& columns, const Vector& shifts,
                   Threads& /*threads*/) const override {
    if (shifts.size() > 0) return shifted_copy(columns, shifts);
    const Index count = std::ssize(columns);
    auto held = std::make_shared<std::pair<std::vector<Int>, std::shared_ptr<const void>>>(
        std::vector<Int>(2 * count), owner_);
    Int* limits = held->first.data();
    for (Index k = 0; k < count; ++k) {
      limits[k] = starts_[columns[k]];
      limits[count + k] = ends_[columns[k]];
    }
    return std::make_shared<SparseMatrix>(values_, indices_, limits, limits + count, rows(), count,
                                          held);
  }

 private:
  template <bool streams = false>
  kernels::SparseLine<Scalar, Int, streams> line(Index j) const {
    return {values_, indices_, starts_[j], ends_[j]};
  }

  Index visited() const { return filled_.empty() ? cols() : cols() - empty_; }
  /// Room for a number from each visited column.
  Vector blank() const { return filled_.empty() ? Vector(cols()) : Vector(Vector::Zero(cols())); }

  template <class Visit>
  void for_columns(Threads& threads, Visit visit) const {
    const Index per_task = 1 + 65536 * visited() / (entries_ + visited() + 1);
    threads.for_ranges(visited(), per_task, pass_cost(),
                       [&](Index start, Index count) { visit_range(start, count, visit); });
  }

  template <class Visit>
  [[gnu::flatten]] void visit_range(Index start, Index count, Visit visit) const {
    const Index* listed = filled_.empty() ? nullptr : filled_.data();
    for (Index k = start; k < start + count; ++k) visit(listed ? listed[k] : k);
  }

  /// A shifted column is stored in full; the others stay sparse.
  MatrixPtr shifted_copy(const Indices& columns, const Vector& shifts) const {
    struct Arrays {
      std::vector<double> values;
      std::vector<std::int64_t> indices, starts{0};
    };
    auto out = std::make_shared<Arrays>();
    for (Index place = 0; place < shifts.size(); ++place) {
      const Index j = columns[place];
      if (shifts[place] == 0) {
        out->values.insert(out->values.end(), values_ + starts_[j], values_ + ends_[j]);
        out->indices.insert(out->indices.end(), indices_ + starts_[j], indices_ + ends_[j]);
      } else {
        out->values.resize(out->values.size() + rows(), -shifts[place]);
        add_column(j, 1, nullptr, out->values.data() + out->starts.back());
        for (Index i = 0; i < rows(); ++i) out->indices.push_back(i);
      }
      out->starts.push_back(std::ssize(out->values));
    }
    return std::make_shared<SparseMatrix<double, std::int64_t>>(
        out->values.data(), out->indices.data(), out->starts.data(), out->starts.data() + 1, rows(),
        shifts.size(), out);
  }

  const Scalar* values_;
  const Int* indices_;
  const Int* starts_;
  const Int* ends_;
  std::shared_ptr<const void> owner_;
  Index entries_ = 0, empty_ = 0;
  Indices filled_;  // the columns with entries and one spare place, if many have none
};

#ifdef SOUTHWELL_COMPILED
extern template class SparseMatrix<double, std::int32_t>;
extern template class SparseMatrix<double, std::int64_t>;
extern template class SparseMatrix<float, std::int32_t>;
extern template class SparseMatrix<float, std::int64_t>;
#endif

}  // namespace southwell::detail
