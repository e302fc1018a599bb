#pragma once

// Weighted sums over the rows of a table of numbers and factors.

#include <functional>
#include <tuple>
#include <utility>
#include <vector>

#include "southwell/core/threads.hpp"
#include "southwell/matrix/factor.hpp"
#include "southwell/matrix/kernels.hpp"
#include "southwell/matrix/product.hpp"

namespace southwell::detail {

inline constexpr Index table_block = 1024;  // rows at a time, so that their vectors stay in cache

/// `size` sums, to which add(top, height, sums) adds some rows.
inline Vector sum_over_rows(Index rows, Index size, double work, Threads& threads,
                            const std::function<void(Index, Index, double*)>& add) {
  const Index groups = std::clamp<Index>(rows / (32768 + 2 * size) / 2 * 2, 1, 8);
  std::vector<Vector> sums(groups);
  threads.for_each(groups, work, [&](Index g) {
    sums[g].setZero(size);
    const Index end = rows * (g + 1) / groups;
    for (Index top = rows * g / groups; top < end; top += table_block)
      add(top, std::min(table_block, end - top), sums[g].data());
  });
  for (Index g = 1; g < groups; ++g) sums[0] += sums[g];
  return std::move(sums[0]);
}

/// Where a table of `cells` times `width` sums lies in a longer vector. A short table has four
/// copies that the rows take in turn, so that a common level does not wait for its last addition.
class Tally {
 public:
  /// It takes its room at `end`, and moves that on.
  Tally(Index cells, Index width, Index& end)
      : start_(end), width_(width), size_(cells * width), mask_(size_ <= 4096 ? 3 : 0) {
    end += (mask_ + 1) * size_;
  }

  /// Where row i adds to a cell.
  Index place(Index i, Index cell) const { return start_ + (i & mask_) * size_ + cell * width_; }

  /// Adds values[i] to cell(i), for a width of 1.
  template <class Cell>
  void add(double* sums, const double* values, Index count, Cell cell) const {
    const Tally table = *this;
    Index i = 0;
    // Four rows meet in no copy, so all can be read before any is written.
    for (; table.mask_ > 0 && i + 4 <= count; i += 4) {
      double *a = sums + table.place(0, cell(i)), *b = sums + table.place(1, cell(i + 1)),
             *c = sums + table.place(2, cell(i + 2)), *d = sums + table.place(3, cell(i + 3));
      std::tie(*a, *b, *c, *d) =
          std::tuple(*a + values[i], *b + values[i + 1], *c + values[i + 2], *d + values[i + 3]);
    }
    for (; i < count; ++i) sums[table.start_ + cell(i)] += values[i];
  }

  double total(const Vector& sums, Index cell, Index k = 0) const {
    double sum = 0;
    for (Index copy = 0; copy <= mask_; ++copy) sum += sums[place(copy, cell) + k];
    return sum;
  }

 private:
  Index start_, width_, size_, mask_;
};

/// The weighted products of numeric columns and the indicators of some levels, from one pass. Two
/// factors meet in their cross-table, and a factor meets the numbers in their sums by level.
class CrossTables {
 public:
  struct Levels {
    const Factor* factor;
    std::vector<std::int32_t> cells;  // for each slot, from 1 on; those left out share cell 0
    Index count = 1;                  // of the cells

    /// Gives a slot a cell of its own, and returns that.
    Index list(Index slot) {
      if (cells[slot] == 0) cells[slot] = static_cast<std::int32_t>(count++);
      return cells[slot];
    }
  };

  CrossTables(std::vector<const double*> numbers, std::vector<Levels> factors,
              const VectorView& weights, Threads& threads)
      : numbers_(std::move(numbers)),
        factors_(std::move(factors)),
        count_(std::ssize(numbers_)),
        width_((count_ / kernels::width + 1) * kernels::width) {
    Index end = count_ * count_;
    for (const Levels& one : factors_) {
      by_level_.emplace_back(one.count, width_, end);
      for (const Levels* other = factors_.data(); other < &one; ++other)
        by_pair_.emplace_back(one.count * other->count, 1, end);
    }
    const auto rows = static_cast<double>(weights.size());
    sums_ = sum_over_rows(weights.size(), end, rows * row_cost(count_, std::ssize(factors_)),
                          threads, [&](Index top, Index height, double* sums) {
                            add(top, height, weights.data() + top, sums);
                          });
  }

  static double row_cost(Index numbers, Index factors) {
    const auto n = static_cast<double>(numbers), f = static_cast<double>(factors);
    return n * (2 + 0.5 * cost::blocked * n) + f * (2 + 0.3 * n + 0.7 * f);
  }

  /// Adds to `out` the products of one column with the numbers, and then with each cell of each
  /// factor. The column is a cell of factor `f`, or number `cell` if f is -1.
  void products(Index f, Index cell, double* out) const {
    for (Index k = 0; k < count_; ++k) {
      *out++ += f < 0 ? sums_[std::min(k, cell) + count_ * std::max(k, cell)]
                      : by_level_[f].total(sums_, cell, k);
    }
    for (Index g = 0; g < std::ssize(factors_); out += factors_[g++].count) {
      const Index cells = factors_[g].count;
      if (f == g) out[cell] += by_level_[f].total(sums_, cell, count_);
      for (Index c = 0; f != g && c < cells; ++c) {
        out[c] += f < 0   ? by_level_[g].total(sums_, c, cell)
                  : g < f ? pair(f, g).total(sums_, cell * cells + c)
                          : pair(g, f).total(sums_, c * factors_[f].count + cell);
      }
    }
  }

 private:
  const Tally& pair(Index f, Index g) const { return by_pair_[f * (f - 1) / 2 + g]; }

  void add(Index top, Index height, const double* weights, double* sums) const {
    Dense plain(height, count_), weighted(height, count_), by_rows = Dense::Zero(width_, height);
    for (Index k = 0; k < count_; ++k) {
      plain.col(k) = Vector::Map(numbers_[k] + top, height);
      weighted.col(k) = plain.col(k).cwiseProduct(Vector::Map(weights, height));
      by_rows.row(k) = weighted.col(k).transpose();
    }
    by_rows.row(count_) = Eigen::RowVectorXd::Map(weights, height);
    kernels::add_product(1, {plain.data(), height, count_}, {weighted.data(), height, count_},
                         height, sums, count_, kernels::Part::upper);
    Eigen::MatrixX<std::int32_t> cells(height, std::ssize(factors_));
    for (Index f = 0; f < cells.cols(); ++f) {
      std::int32_t* own = &cells(0, f);
      const std::int32_t* of_slot = factors_[f].cells.data();
      factors_[f].factor->for_rows(top, height,
                                   [=](Index i, Index slot) { own[i] = of_slot[slot]; });
      add_rows(by_level_[f], own, by_rows, sums);
      for (Index g = 0; g < f; ++g) {
        const std::int32_t* other = &cells(0, g);
        const Index across = factors_[g].count;
        pair(f, g).add(sums, weights, height, [=](Index i) { return own[i] * across + other[i]; });
      }
    }
  }

  [[gnu::flatten]] static void add_rows(Tally table, const std::int32_t* cells, const Dense& rows,
                                        double* sums) {
    const Index width = rows.rows(), height = rows.cols();
    const double* row = rows.data();
    for (Index i = 0; i < height; ++i, row += width) {
      double* out = sums + table.place(i, cells[i]);
      for (Index k = 0; k < width; k += kernels::width)
        kernels::Lanes::Map(out + k) += kernels::load(row + k);
    }
  }

  std::vector<const double*> numbers_;
  std::vector<Levels> factors_;
  Index count_, width_;  // of the numbers; of a row of them with its weight, padded
  std::vector<Tally> by_level_, by_pair_;
  Vector sums_;  // the products of the numbers come first
};

}  // namespace southwell::detail
