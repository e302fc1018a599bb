#pragma once

#include <memory>
#include <utility>

#include "southwell/core/allocation.hpp"
#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/product.hpp"
#include "southwell/matrix/tiled.hpp"

namespace southwell::detail {

/// A view of dense data as contiguous lines: columns, or rows if `Order` is Eigen::RowMajor. The
/// entries are doubles, floats or bytes.
template <class Scalar, int Order = Eigen::ColMajor>
class DenseMatrix final : public TiledMatrix {
  static constexpr bool by_rows = Order == Eigen::RowMajor;

 public:
  /// `stride` is the distance from one line to the next. `owner`, if given, keeps the data alive.
  DenseMatrix(const Scalar* data, Index rows, Index cols, Index stride,
              std::shared_ptr<const void> owner = {})
      : TiledMatrix(rows, cols), data_(data), stride_(stride), owner_(std::move(owner)) {}

  bool has_fast_columns() const override { return !by_rows; }
  double pass_cost() const override {
    return static_cast<double>(lines()) * (static_cast<double>(length()) + cost::visit);
  }
  double gram_entry_cost() const override { return cost::blocked * static_cast<double>(rows()); }

  double dot(Index j, const double* v) const override {
    if constexpr (!by_rows) return kernels::dot(line(j), v, rows());
    double sum = 0;
    for (Index i = 0; i < rows(); ++i) sum += at(i, j) * v[i];
    return sum;
  }

  double weighted_dot(Index j, const double* weights, const double* v) const override {
    if constexpr (!by_rows) return kernels::dot(line(j), weights, v, rows());
    double sum = 0;
    for (Index i = 0; i < rows(); ++i) sum += at(i, j) * weights[i] * v[i];
    return sum;
  }

  void add_column(Index j, double step, const double* weights, double* v) const override {
    if constexpr (by_rows) {
      for (Index i = 0; i < rows(); ++i) v[i] += step * (weights ? weights[i] : 1) * at(i, j);
    } else if (weights) {
      kernels::add(line(j), step, weights, v, rows());
    } else {
      kernels::add(line(j), step, v, rows());
    }
  }

  void read_column(Index j, Column& column) const override {
    column.rows.resize(rows());
    column.values.resize(rows());
    std::iota(column.rows.begin(), column.rows.end(), Index{0});
    for (Index i = 0; i < rows(); ++i) column.values[i] = at(i, j);
  }

  void read_tile(const Tile& tile, double* out, Index down, Index across) const override {
    const Index count = by_rows ? tile.height : tile.width, next = by_rows ? down : across;
    const Index size = by_rows ? tile.width : tile.height, step = by_rows ? across : down;
    const auto start = [&](Index k) {
      return by_rows ? line(tile.row(k)) + tile.left
                     : line(tile.left + k) + (tile.listed ? 0 : tile.top);
    };
    for (Index k = 0; k < count; ++k, out += next) {
      const Scalar* in = start(k);
      // A short line is over before the processor has seen that it streams.
      const Scalar* later = start(std::min(k + 4, count - 1));
      if (!by_rows && tile.listed) {
        for (Index i = 0; i < size; ++i) {
          kernels::fetch_ahead(later + tile.listed[tile.top + i], 0);
          out[i * step] = in[tile.listed[tile.top + i]];
        }
        continue;
      }
      for (Index i = 0; i < size; i += 64 / sizeof(Scalar)) kernels::fetch_ahead(later + i, 0);
      if (step == 1) {
        std::copy_n(in, size, out);
      } else {
        for (Index i = 0; i < size; ++i) out[i * step] = in[i];
      }
    }
  }

  bool locate(const Tile& tile, const double** lines) const override {
    if constexpr (std::is_same_v<Scalar, double>) {
      // Lines that are a multiple of this apart compete for the same few places in the cache.
      constexpr Index crowded = 1024;
      const Index first = by_rows ? tile.top : tile.left,
                  count = by_rows ? tile.height : tile.width;
      const double* start = data_ + (by_rows ? tile.left : tile.top);
      if (picked_.empty()) {
        for (Index k = 0; k < count; ++k) lines[k] = start + (first + k) * stride_;
      } else {
        for (Index k = 0; k < count; ++k) lines[k] = start + picked_[first + k] * stride_;
      }
      return stride_ % crowded != 0;
    }
    return TiledMatrix::locate(tile, lines);
  }

  Vector multiply(const VectorView& x, Threads& threads) const override {
    return by_rows ? dot_lines(x, threads) : combine_lines(x, threads);
  }

  Vector multiply_transposed(const VectorView& v, Threads& threads) const override {
    return by_rows ? combine_lines(v, threads) : dot_lines(v, threads);
  }

  void add_compensated(const VectorView& v, bool transposed, CompensatedProduct& sums,
                       Threads& threads) const override {
    const double work = cost::compensated * pass_cost();
    if (transposed == by_rows) {
      threads.for_ranges(length(), 512, work, [&](Index offset, Index count) {
        for (Index k = 0; k < lines(); ++k) {
          if (v[k] != 0)
            add_exact_products(
                line(k) + offset, count, [&](Index) { return v[k]; }, &sums.values[offset],
                &sums.remainders[offset], &sums.sizes[offset]);
        }
      });
      return;
    }
    threads.for_ranges(lines(), lines_per_task(), work, [&](Index start, Index count) {
      for (Index k = start; k < start + count; ++k) add_exact_dot(k, v.data(), sums);
    });
  }

  using Matrix::moments;
  Moments moments(const VectorView& weights, const Vector& probe, Threads& threads) const override {
    const double *w = weights.data(), *v = probe.size() > 0 ? probe.data() : w;
    if constexpr (by_rows) {
      const Dense all = sum_over_lines(3, threads, [&](Index i, Index end, Index j, auto out) {
        const auto add = [&](auto... k) {
          kernels::add_moments(std::array{line(k) + j...}, std::array{w[k]...}, std::array{v[k]...},
                               out.rows(), &out(0, 0), &out(0, 1), &out(0, 2));
        };
        in_four_streams(i, end, add, add);
      });
      return {all.col(0), all.col(1), all.col(2)};
    }
    Moments out{Vector(cols()), Vector(cols()), Vector(cols())};
    threads.for_ranges(cols(), lines_per_task(), pass_cost(), [&](Index start, Index count) {
      for (Index j = start; j < start + count; ++j)
        out.set(j, kernels::moments(line(j), w, v, rows()));
    });
    return out;
  }

  Dense gram(const Indices& columns, Index first, const VectorView& weights,
             Threads& threads) const override {
    constexpr Index depth = 376;  // rows weighted at a time, so that the copy stays small
    const Index size = std::ssize(columns), stride = (std::min(depth, rows()) + 7) / 8 * 8;
    // A few new columns take the whole weights, and the old ones are read in place.
    constexpr bool readable = !by_rows && std::is_same_v<Scalar, double>;
    const Index skipped = readable && size - first <= 96 ? first : 0;
    const Indices listed = places(columns);
    Dense product = Dense::Zero(size, size - first);
    kernels::AlignedArray memory(stride * (size - skipped));
    double* panel = memory.data();
    for (Index top = 0; top < rows(); top += depth) {
      const Index height = std::min(depth, rows() - top);
      Vector factors = weights.segment(top, height);
      if (skipped == 0) factors = factors.cwiseSqrt();
      const auto copying = static_cast<double>(height * (size - skipped));
      threads.for_ranges(size - skipped, 64, 2 * copying, [&](Index start, Index count) {
        for (Index k = start; k < start + count; ++k) {
          double* __restrict out = panel + k * stride;
          const Scalar* in = &at(top, columns[skipped + k]);
          for (Index i = 0; i < height; ++i) out[i] = factors[i] * in[by_rows ? i * stride_ : i];
        }
      });
      kernels::Panel left{panel, stride, size};
      if constexpr (readable) {
        if (skipped > 0) left = {data_ + top, stride_, size, listed.data()};
      }
      add_slab(left, {panel + (first - skipped) * stride, stride, size - first}, height, product,
               threads);
    }
    return product;
  }

  MatrixPtr select(const Indices& columns, const Vector& shifts, Threads& threads) const override {
    if (shifts.size() > 0) return copy<double>(columns, shifts, threads);
    if constexpr (by_rows) return copy<Scalar>(columns, Vector::Zero(std::ssize(columns)), threads);
    auto view = std::make_shared<DenseMatrix>(data_, rows(), std::ssize(columns), stride_, owner_);
    view->picked_ = places(columns);
    return view;
  }

  MatrixPtr reselect(const Indices& columns, MatrixPtr old, const Indices& kept,
                     Threads& threads) const override {
    // Gathering a column from rows costs a cache line for each entry, so the old copy is used.
    const auto* held = by_rows ? dynamic_cast<const DenseMatrix<Scalar>*>(old.get()) : nullptr;
    if (!held) return Matrix::reselect(columns, std::move(old), kept, threads);
    const Index count = std::ssize(columns), first = std::ssize(kept);
    auto data = std::make_shared<Eigen::MatrixX<Scalar>>(rows(), count);
    for (Index k = 0; k < first; ++k) std::copy_n(held->line(kept[k]), rows(), &(*data)(0, k));
    old = nullptr;
    fill(*data, columns, Vector::Zero(count), first, threads);
    return std::make_shared<DenseMatrix<Scalar>>(data->data(), rows(), count, rows(), data);
  }

 private:
  template <class, int>
  friend class DenseMatrix;

  Index lines() const { return by_rows ? rows() : cols(); }
  Index length() const { return by_rows ? cols() : rows(); }
  Index lines_per_task() const { return 4 * (1 + 12288 / (length() + 1)); }
  Index place(Index k) const { return picked_.empty() ? k : picked_[k]; }
  Indices places(Indices columns) const {
    for (Index& j : columns) j = place(j);
    return columns;
  }
  const Scalar* line(Index k) const { return data_ + place(k) * stride_; }
  const Scalar& at(Index i, Index j) const { return by_rows ? line(i)[j] : line(j)[i]; }

  /// product += left' right, down to the diagonal. The longest tasks go first.
  static void add_slab(const kernels::Panel& left, const kernels::Panel& right, Index height,
                       Dense& product, Threads& threads) {
    const double work = cost::blocked * static_cast<double>(height * product.size());
    threads.for_ranges(right.count, 120, work, [&](Index later, Index count) {
      const Index start = right.count - later - count;
      kernels::add_product(1, {left.data, left.stride, left.count - later, left.listed},
                           {right.column(start), right.stride, count}, height, &product(0, start),
                           product.rows(), kernels::Part::upper);
    });
  }

  /// (high + low)[i] += a[i] factor(i), in a form that vectorises.
  template <class Factor>
  static void add_exact_products(const Scalar* __restrict a, Index count, Factor factor,
                                 double* __restrict high, double* __restrict low,
                                 double* __restrict sizes) {
    for (Index i = 0; i < count; ++i) {
      add_product_exactly(a[i], factor(i), high[i], low[i]);
      sizes[i] += std::abs(a[i] * factor(i));
    }
  }

  /// Entry k of `sums` gains line k times v, summed in several lanes.
  void add_exact_dot(Index k, const double* v, CompensatedProduct& sums) const {
    constexpr Index lanes = 16;
    std::array<double, lanes> high{}, low{}, sizes{};
    Index i = 0;
    for (; i + lanes <= length() && length() > 2 * lanes; i += lanes)
      add_exact_products(
          line(k) + i, lanes, [&](Index l) { return v[i + l]; }, high.data(), low.data(),
          sizes.data());
    double sum = sums.values[k], rest = sums.remainders[k], size = sums.sizes[k];
    for (Index l = 0; i > 0 && l < lanes; ++l) {
      add_exactly(high[l], sum, rest);
      rest += low[l];
      size += sizes[l];
    }
    for (; i < length(); ++i)
      add_exact_products(line(k) + i, 1, [&](Index) { return v[i]; }, &sum, &rest, &size);
    sums.values[k] = sum;
    sums.remainders[k] = rest;
    sums.sizes[k] = size;
  }

  /// Calls four(a, b, c, d) with a line from each quarter of a range, and one(line) on the rest.
  /// Short lines that are neighbours would make one stream, which the memory serves more slowly.
  static void in_four_streams(Index start, Index end, auto four, auto one) {
    const Index quarter = (end - start) / 4;
    for (Index k = start; k < start + quarter; ++k)
      four(k, k + quarter, k + 2 * quarter, k + 3 * quarter);
    for (Index k = start + 4 * quarter; k < end; ++k) one(k);
  }

  Vector dot_lines(const VectorView& v, Threads& threads) const {
    Vector out(lines());
    threads.for_ranges(lines(), lines_per_task(), pass_cost(), [&](Index k, Index count) {
      const auto four = [&](auto... at) {
        std::array<double, 4> sums{};
        kernels::dot<Scalar>({line(at)...}, v.data(), length(), sums.data());
        Index r = 0;
        ((out[at] = sums[r++]), ...);
      };
      in_four_streams(k, k + count, four,
                      [&](Index at) { out[at] = kernels::dot(line(at), v.data(), length()); });
    });
    return out;
  }

  Vector combine_lines(const VectorView& steps, Threads& threads) const {
    return sum_over_lines(1, threads, [&](Index k, Index end, Index offset, auto out) {
      if constexpr (by_rows) {
        return in_four_streams(
            k, end,
            [&](auto... at) {
              kernels::add<Scalar>({line(at) + offset...}, {steps[at]...}, out.data(), out.rows());
            },
            [&](Index at) { kernels::add(line(at) + offset, steps[at], out.data(), out.rows()); });
      }
      kernels::Four<Scalar> batch{};
      std::array<double, 4> factors{};
      Index held = 0;
      for (; k < end; ++k) {
        if (steps[k] == 0) continue;
        batch[held] = line(k) + offset;
        factors[held] = steps[k];
        held = (held + 1) % 4;
        if (held == 0) kernels::add(batch, factors, out.data(), out.rows());
      }
      for (Index r = 0; r < held; ++r) kernels::add(batch[r], factors[r], out.data(), out.rows());
    });
  }

  /// Sums `outputs` vectors over the lines. add(first line, end line, offset, out) covers one tile:
  /// long lines are cut into segments, and short ones into groups whose sums are added in order.
  template <class Add>
  Dense sum_over_lines(Index outputs, Threads& threads, Add add) const {
    constexpr Index segment = sizeof(Scalar) == 1 ? 16384 : 2048;  // long enough to stream
    const Index segments = (length() + segment - 1) / segment;
    const Index groups =
        std::clamp(lines() / lines_per_task(), Index{1}, 1 + 11 / std::max(segments, Index{1}));
    Dense sums = Dense::Zero(length(), outputs * groups);
    threads.for_each(segments * groups, pass_cost(), [&](Index task) {
      const Index group = task / segments, offset = task % segments * segment;
      add(lines() * group / groups, lines() * (group + 1) / groups, offset,
          sums.block(offset, group * outputs, std::min(segment, length() - offset), outputs));
    });
    if (groups == 1) return sums;
    for (Index g = 1; g < groups; ++g)
      sums.leftCols(outputs) += sums.middleCols(g * outputs, outputs);
    return sums.leftCols(outputs);
  }

  /// Columns `first` onwards of a copy.
  template <class Target>
  void fill(Eigen::MatrixX<Target>& out, const Indices& columns, const Vector& shifts, Index first,
            Threads& threads) const {
    const double work = cost::sparse * static_cast<double>(rows() * (out.cols() - first));
    advise_huge_pages(out.data(), out.size() * sizeof(Target));
    threads.for_ranges(rows(), by_rows ? 16 : 4096, work, [&](Index top, Index height) {
      for (Index k = first; k < out.cols(); ++k) {
        const Scalar* in = &at(top, columns[k]);
        const double shift = shifts[k];
        for (Index i = 0; i < height; ++i)
          out(top + i, k) = static_cast<Target>(in[by_rows ? i * stride_ : i] - shift);
      }
    });
  }

  template <class Target>
  MatrixPtr copy(const Indices& columns, const Vector& shifts, Threads& threads) const {
    const Index count = std::ssize(columns);
    auto data = std::make_shared<Eigen::MatrixX<Target>>(rows(), count);
    fill(*data, columns, shifts, 0, threads);
    return std::make_shared<DenseMatrix<Target>>(data->data(), rows(), count, rows(), data);
  }

  const Scalar* data_;
  Index stride_;
  std::shared_ptr<const void> owner_;
  Indices picked_;  // the columns of a selection
};

#ifdef SOUTHWELL_COMPILED
extern template class DenseMatrix<double>;
extern template class DenseMatrix<double, Eigen::RowMajor>;
extern template class DenseMatrix<float>;
extern template class DenseMatrix<float, Eigen::RowMajor>;
extern template class DenseMatrix<std::int8_t>;
extern template class DenseMatrix<std::int8_t, Eigen::RowMajor>;
extern template class DenseMatrix<std::uint8_t>;
extern template class DenseMatrix<std::uint8_t, Eigen::RowMajor>;
#endif

/// `stride` is the distance from one row to the next if `by_rows`, and else that between columns.
template <class Scalar>
std::shared_ptr<Matrix> dense_view(const Scalar* data, Index rows, Index cols, Index stride,
                                   bool by_rows) {
  if (by_rows)
    return std::make_shared<DenseMatrix<Scalar, Eigen::RowMajor>>(data, rows, cols, stride);
  return std::make_shared<DenseMatrix<Scalar>>(data, rows, cols, stride);
}

/// A view of an Eigen matrix, map or block, which must outlive it.
template <class Derived>
MatrixPtr view(const Eigen::DenseBase<Derived>& matrix) {
  const Derived& A = matrix.derived();
  require(A.innerStride() == 1, "A must have contiguous rows or columns; copy it with eval()");
  constexpr int order = Derived::IsRowMajor ? Eigen::RowMajor : Eigen::ColMajor;
  return std::make_shared<DenseMatrix<typename Derived::Scalar, order>>(A.data(), A.rows(),
                                                                        A.cols(), A.outerStride());
}

/// Takes a temporary matrix over, where a view would dangle.
template <class Scalar, int Order>
MatrixPtr view(Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Order>&& matrix) {
  auto A = std::make_shared<std::decay_t<decltype(matrix)>>(std::move(matrix));
  return std::make_shared<DenseMatrix<Scalar, Order>>(A->data(), A->rows(), A->cols(),
                                                      A->outerStride(), A);
}

}  // namespace southwell::detail
